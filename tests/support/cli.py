"""Running the command line, in this process or in one of its own."""

import contextlib
import io
import subprocess
import sys
from typing import NamedTuple

from radint.cli.main import run

COMMAND = [sys.executable, "-m", "radint"]


class Ran(NamedTuple):
    status: int
    out: str
    err: str


def cli(*arguments):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        try:
            status = run([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
    return Ran(status, out.getvalue(), err.getvalue())


def python(code):
    """What a fresh interpreter prints."""
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
