"""Making copies of a running MAD-X. This runs inside MAD-X's own process.

A fork has the whole state of the session, errors and corrector settings included, and whatever
is done to it leaves the original as it was.
"""

import ctypes
import gc
import importlib
import os
import pickle
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

LOG, REQUESTS, REPLIES = "madx.log", "requests", "replies"
_PR_SET_PDEATHSIG = 1

_First = TypeVar("_First")
_Second = TypeVar("_Second")


def can_fork() -> bool:
    """Whether this system can copy a process. Windows cannot."""
    return hasattr(os, "fork")


def end_with_parent() -> None:
    """Have Linux kill this process when the thread that started it is gone, however that ended."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def serve_copy(folder: str, module: str) -> int:
    """Fork a copy that answers on two named pipes in ``folder``; return its process id.

    The ``module`` that will work in it is imported first, so that later copies have it at once.
    """
    importlib.import_module(module)
    ctypes.CDLL(None).fflush(None)  # or the copy would write the session's buffered output again
    if child := os.fork():
        return child
    try:
        from cpymad import libmadx
        from minrpc.connection import Connection
        from minrpc.service import Service

        end_with_parent()
        gc.freeze()  # a collection would copy every page that holds an object
        os.chdir(folder)
        requests, replies = os.open(REQUESTS, os.O_RDONLY), os.open(REPLIES, os.O_WRONLY)
        with Path(LOG).open("ab") as log:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
        libmadx.input("assign, echo=terminal; option, -echo, -info, warn;")
        Service(Connection.from_fd(requests, replies)).run()
    finally:
        os._exit(0)


def both(first: Callable[[], _First], second: Callable[[], _Second]) -> tuple[_First, _Second]:
    """The results of two calls. The second runs meanwhile in a copy, where its changes are lost."""
    answer, question = os.pipe()
    if not (child := os.fork()):
        try:
            end_with_parent()
            os.close(answer)
            with os.fdopen(question, "wb") as stream:
                pickle.dump(second(), stream)
        finally:
            os._exit(0)
    os.close(question)
    try:
        with os.fdopen(answer, "rb") as stream:
            own, sent = first(), stream.read()
    finally:
        os.waitpid(child, 0)
    return own, pickle.loads(sent) if sent else second()  # if it failed there, let it fail here
