"""The entry point: parse, run, and turn every expected failure into a line and a status."""

import argparse
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from radint.engine.errors import RadintError
from radint.engine.notices import RadintNotice

from . import parser

BAD_INPUT, INTERRUPTED = 2, 130


class _Output(io.FileIO):
    """An output stream. When a reader such as head has had enough, the files are still written."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def _patient(stream: Any) -> Any:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    output = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(output, stream.encoding, "replace", line_buffering=True)


def _parse(arguments: Sequence[str]) -> list[argparse.Namespace]:
    """One set of options, or for ``compare`` one for each lattice that ``--and`` sets apart."""
    groups: list[list[str]] = [[]]
    for argument in arguments:
        if argument == "--and" and arguments[0] == "compare":
            groups.append(["compare"])
        else:
            groups[-1].append(argument)
    return [parser.build().parse_args(group) for group in groups]


def run(arguments: Sequence[str]) -> int:
    """Run a command line; return the exit status."""
    options = _parse(arguments)
    commands = importlib.import_module(f"radint.cli.{options[0].module}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RadintNotice)  # the commands print them
            status: int = getattr(commands, options[0].command)(*options)
        return status
    except (RadintError, MemoryError) as error:
        print(f"radint: error: {str(error) or 'out of memory'}", file=sys.stderr)
        return BAD_INPUT


def main() -> int:
    """The console script."""
    # As an exception, a request to end unwinds through the code that stops MAD-X.
    for name in {"SIGTERM", "SIGHUP"}.intersection(dir(signal)):
        if signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:  # as under nohup
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    sys.stdout, sys.stderr = _patient(sys.stdout), _patient(sys.stderr)
    try:
        status = run(sys.argv[1:] or ["--help"])
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would flush again
        print(f"radint: error: {error}", file=sys.stderr)
        return BAD_INPUT
    return status
