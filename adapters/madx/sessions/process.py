"""MAD-X processes of radint's own: new ones, and copies of a session. None outlives its use."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from radint.engine.errors import FrameworkError

from ...common.extras import require
from ...common.source import DEFAULT_TIMEOUT
from . import forking, nodes, remote

_ONE_START_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Process:
    """A running MAD-X whose working folder and log are radint's."""

    service: Any  #: cpymad's connection to the process
    folder: Path
    kill: Callable[[], None]
    timeout: float
    #: The cpymad session that it was rebuilt from, which has the BETA0 blocks that it lacks.
    original: Any = None

    @property
    def lib(self) -> Any:
        """A proxy of ``cpymad.libmadx`` in the process."""
        return self.service.get_module("cpymad.libmadx")

    def output(self) -> str:
        """The last megabyte of what MAD-X has printed."""
        with (self.folder / forking.LOG).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - (1 << 20)))
            return log.read().decode(errors="replace")

    def complaint(self) -> str:
        """MAD-X's last error message, or else its last words."""
        lines = [" ".join(line.split()) for line in self.output().splitlines()]
        lines = [line for line in lines if re.search("[a-z]", line, re.I)]
        errors = [line for line in lines if re.search(r"\b(fatal|error)\b.*:", line, re.I)]
        return (errors or lines or ["it printed nothing"])[-1].strip("+= ")[:300]

    @contextlib.contextmanager
    def guarded(self, task: str, advice: str = "") -> Iterator[None]:
        """Turn running past the time limit into an error, and a crash into one with ``advice``."""
        late = threading.Event()

        def stop() -> None:
            late.set()
            self.kill()

        timer = threading.Timer(self.timeout, stop)
        timer.daemon = True
        timer.start()
        try:
            yield
        except RuntimeError:  # what cpymad raises when the process is gone
            if late.is_set():
                raise FrameworkError(
                    f"{task}: MAD-X did not finish in {self.timeout:g} s; look for an endless "
                    "loop, or raise the limit with --timeout"
                ) from None
            raise FrameworkError(f"{task}: MAD-X stopped: {self.complaint()}{advice}") from None
        finally:
            timer.cancel()

    def run(self, commands: str, task: str) -> None:
        """Give MAD-X some input; an error of MAD-X's becomes one of ours."""
        with self.guarded(task):
            if not self.lib.input(commands):
                raise FrameworkError(f"{task}: MAD-X failed: {self.complaint()}")


@contextlib.contextmanager
def new_process(timeout: float = DEFAULT_TIMEOUT) -> Iterator[Process]:
    """A new MAD-X, in an empty folder."""
    require("cpymad._rpc", "running MAD-X")
    with (
        tempfile.TemporaryDirectory(prefix="radint-") as name,
        Path(name, forking.LOG).open("ab") as log,
        # MAD-X ends with the thread that starts it, so that thread has to last as long as it.
        ThreadPoolExecutor(1, "radint-madx") as starter,
    ):
        search_path = os.pathsep.join(str(Path(folder).absolute()) for folder in sys.path if folder)
        settings = {"GFORTRAN_UNBUFFERED_PRECONNECTED": "y", "PYTHONPATH": search_path}
        settings["OPENBLAS_NUM_THREADS"] = "1"  # NumPy's pool would only slow the start
        options = {"stdout": log, "stderr": log, "cwd": name, "env": os.environ | settings}
        service, child = starter.submit(_spawn, options).result()
        try:
            process = Process(service, Path(name), child.kill, timeout)
            with process.guarded("starting MAD-X"):
                remote.call(service, forking.end_with_parent)
                process.lib.start()
            process.run("option, -echo, -info;", "starting MAD-X")
            yield process
        finally:
            child.kill()
            child.wait()
            _close(service)


def _spawn(options: dict[str, Any]) -> tuple[Any, Any]:
    """A Python that serves cpymad's requests: the connection, and the ``Popen``.

    cpymad's way hands the pipes to every process that starts meanwhile. While one of those
    lives, the end of this one would go unnoticed.
    """
    from minrpc.client import Client
    from minrpc.connection import Connection

    if not forking.can_fork():  # Windows has no pass_fds
        with _ONE_START_AT_A_TIME:
            spawned: tuple[Any, Any] = Client.spawn_subprocess(stdin=False, **options)
            return spawned
    (replies, their_replies), (their_requests, requests) = os.pipe(), os.pipe()
    connection, theirs = Connection.from_fd(replies, requests), (their_requests, their_replies)
    try:
        command = [sys.executable, "-m", Client.module, *map(str, theirs)]
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=theirs, **options)
    finally:
        for end in theirs:
            os.close(end)
    try:
        connection.recv()  # it says that it is ready
    except EOFError:
        raise FrameworkError(f"MAD-X's Python ended at once, with status {child.wait()}") from None
    return Client(connection), child


@contextlib.contextmanager
def copy_of(madx: Any, timeout: float = DEFAULT_TIMEOUT) -> Iterator[Process]:
    """A fork of a cpymad session."""
    from minrpc.client import Client
    from minrpc.connection import Connection

    with tempfile.TemporaryDirectory(prefix="radint-") as name:
        folder = Path(name)
        for pipe in (forking.REQUESTS, forking.REPLIES):
            os.mkfifo(folder / pipe)
        with remote.turn_at(madx):
            pid = remote.call(madx._service, forking.serve_copy, name, nodes.__name__)

        def kill() -> None:
            os.kill(pid, signal.SIGKILL)

        client = None
        try:
            requests = os.open(folder / forking.REQUESTS, os.O_WRONLY)
            client = Client(
                Connection.from_fd(os.open(folder / forking.REPLIES, os.O_RDONLY), requests)
            )
            yield Process(client, folder, kill, timeout)
        finally:
            kill()
            with remote.turn_at(madx):
                madx._service.get_module("os").waitpid(pid, 0)
            if client is not None:
                _close(client)


def _close(service: Any) -> None:
    with contextlib.suppress(OSError, RuntimeError, ValueError):
        service.close()
