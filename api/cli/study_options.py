"""The grammar of the commands for error studies."""

from collections.abc import Callable
from typing import Any


def add_commands(command: Callable[..., Any]) -> None:
    """Add the commands; ``command`` makes the parser of one."""
    purpose = "the equilibrium over seeds of random errors"
    _errors_options(command("errors", purpose, offsets=False, module="studies"))


def study_outputs(sub: Any, default: str) -> None:
    """The files that a scan or study can write."""
    sub.add_argument("--out", metavar="OUT", help="write all figures: .csv, .tfs or .json")
    sub.add_argument("--plot", metavar="OUT", help="draw it: .png, .pdf or .svg")
    sub.add_argument(
        "--figure", action="append", metavar="NAME", help=f"what to draw (default: {default})"
    )


def _errors_options(sub: Any) -> None:
    sub.add_argument(
        "--error",
        action="append",
        required=True,
        metavar="'WHERE KEY=SIGMA ...'",
        help="a family, as 'kind:quadrupole dy=1e-6 roll=1e-4'; "
        "keys: dx dy ds pitch yaw roll strength cut",
    )
    sub.add_argument("--seeds", type=int, default=100, metavar="N", help="how many (default: 100)")
    sub.add_argument("--seed", type=int, default=0, metavar="N", help="picks the random sequence")
    sub.add_argument(
        "--correct", metavar="MODULE:FUNCTION", help="your correction, from Lattice to Lattice"
    )
    sub.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one a core)"
    )
    sub.add_argument(
        "--dask", metavar="ADDRESS", help="run on this Dask scheduler, or on a 'local' one"
    )
    study_outputs(sub, "emittance_b")
