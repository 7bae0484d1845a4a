"""The grammar of the commands for error studies and budgets."""

from collections.abc import Callable
from typing import Any


def add_commands(command: Callable[..., Any]) -> None:
    """Add the commands; ``command`` makes the parser of one."""
    purpose = "the equilibrium over seeds of random errors"
    _errors_options(command("errors", purpose, offsets=False, module="studies"))
    purpose = "the mean of emittance b over seeds, and each error's share of it"
    _budget_options(command("budget", purpose, offsets=False, module="studies"))


def study_outputs(sub: Any, default: str, dest: str = "figure") -> None:
    """The files that a scan or study can write."""
    sub.add_argument("--out", metavar="OUT", help="write all figures: .csv, .tfs or .json")
    sub.add_argument("--plot", metavar="OUT", help="draw it: .png, .pdf or .svg")
    sub.add_argument(
        "--figure",
        action="append",
        dest=dest,
        metavar="NAME",
        help=f"what to draw (default: {default})",
    )


def _error_model_options(sub: Any) -> None:
    add = sub.add_argument_group("the errors").add_argument
    add(
        "--error",
        action="append",
        default=[],
        metavar="'WHERE KEY=SIGMA ...'",
        help="a family, as 'kind:quadrupole dy=6e-5 roll=1e-4'; keys: dx dy ds pitch yaw roll "
        "strength gain, normal2 skew2 normal3 ... with radius, cut, join_slices (0, 1 or names)",
    )
    add(
        "--girder",
        action="append",
        default=[],
        nargs=3,
        metavar=("FIRST", "LAST", "'WHERE KEY=SIGMA ...'"),
        help="girders from each FIRST to the next LAST, which move the elements WHERE together",
    )


def _correction_options(sub: Any) -> None:
    add = sub.add_argument_group("the correction").add_argument
    add("--monitors", metavar="WHERE", help="what reads the beam (default: kind:monitor)")
    add("--steerers", metavar="WHERE", help="correct the orbit, with correctors on these magnets")
    add("--steerers-x", metavar="WHERE", help="other steerers for the horizontal plane")
    add("--steerers-y", metavar="WHERE", help="other steerers for the vertical plane")
    add("--tunes", nargs=2, metavar="WHERE", help="hold the tunes with these two families")
    add("--quadrupoles", metavar="WHERE", help="correct horizontal dispersion and beta beating")
    add("--skews", metavar="WHERE", help="correct vertical dispersion and coupling")
    add(
        "--regularisation",
        metavar="VALUES",
        help="one number, or as the default: 'steerers=0.01 quadrupoles=0.1 skews=0.05'",
    )
    add("--limits", metavar="VALUES", help="largest strengths, as 'steerers=4e-4 skews=0.005'")
    add(
        "--weights",
        metavar="VALUES",
        help="of the readings (default: 'dispersion=1 phase=1 coupling=1 amplitude=0.2')",
    )
    add("--iterations", type=int, metavar="N", help="the most steps (default: 20)")


def _errors_options(sub: Any) -> None:
    _error_model_options(sub)
    _correction_options(sub)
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
    sub.add_argument(
        "--resume", action="store_true", help="keep the seeds that the file of --out already holds"
    )
    study_outputs(sub, "emittance_b", "histogram")


def _budget_options(sub: Any) -> None:
    _error_model_options(sub)
    _correction_options(sub)
    sub.add_argument(
        "--by",
        choices=("error", "family", "quantity", "name", "magnet"),
        help="list the shares so (default: by error, and the largest names)",
    )
    sub.add_argument(
        "--target", metavar="EMITTANCE", help="list the tolerances that give this mean, as 0.5pm"
    )
    sub.add_argument("--json", action="store_true", help="print JSON alone on standard output")
    sub.add_argument("--out", metavar="OUT", help="write each magnet's shares: .csv, .tfs or .json")
    sub.add_argument("--plot", metavar="OUT", help="draw them along the ring: .png, .pdf or .svg")
