"""Making a copy of a running MAD-X. This runs inside MAD-X's own process.

A fork has the whole state of the session, errors and corrector settings included, and whatever
is done to it leaves the original as it was.
"""

import ctypes
import os
from pathlib import Path

LOG, REQUESTS, REPLIES = "madx.log", "requests", "replies"


def serve_copy(folder: str) -> int:
    """Fork a copy that answers on two named pipes in ``folder``; return its process id."""
    ctypes.CDLL(None).fflush(None)  # or the copy would write the session's buffered output again
    if child := os.fork():
        return child
    try:
        from cpymad import libmadx
        from minrpc.connection import Connection
        from minrpc.service import Service

        os.chdir(folder)
        requests, replies = os.open(REQUESTS, os.O_RDONLY), os.open(REPLIES, os.O_WRONLY)
        with Path(LOG).open("ab") as log:
            for stream in (1, 2):
                os.dup2(log.fileno(), stream)
        libmadx.input("assign, echo=terminal; option, -echo, -info, warn;")
        Service(Connection.from_fd(requests, replies)).run()
    finally:
        os._exit(0)
