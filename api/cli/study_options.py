"""The grammar of the commands for scans, error studies and budgets."""

from collections.abc import Callable
from typing import Any, TypeAlias

#: Makes the parser of a command, from its name and its purpose.
Command: TypeAlias = Callable[..., Any]
JSON_HELP = "print JSON alone on standard output"


def study_commands(command: Command) -> None:
    """Add the three commands."""
    purpose = "the equilibrium along a knob, the offset or the RF"
    _scan_options(command("scan", purpose, offsets=False))
    purpose = "the equilibrium over seeds of random errors"
    _errors_options(command("errors", purpose, offsets=False, module="studies"))
    purpose = "the mean of emittance b over seeds, and each error's share of it"
    _budget_options(command("budget", purpose, offsets=False, module="studies"))


def output_options(add: Any, default: str, dest: str = "figure") -> None:
    """The files that a scan or study can write."""
    add("--out", metavar="OUT", help="write all figures: .csv, .tfs or .json")
    add("--plot", metavar="OUT", help="draw it: .png, .pdf or .svg")
    drawn = f"what to draw (default: {default})"
    add("--figure", action="append", dest=dest, metavar="NAME", help=drawn)


def bunch_options(sub: Any, lifetime: bool = True, flat: bool = True) -> None:
    """What the scattering needs to know."""
    add = sub.add_argument_group("the bunch").add_argument
    add("--population", type=float, metavar="N", help="the particles in one bunch, as 4e10")
    add("--current", metavar="I", help="or the current of one bunch, as 2mA or 2e-3")
    if lifetime:
        add(
            "--acceptance",
            metavar="VALUES",
            help="the momentum acceptance, as 0.03, 3%% or -0.05,0.03; or a text file with the "
            "columns s, negative and positive (default: the RF bucket)",
        )
    add("--coulomb-log", metavar="LOG", help="a number, or tail_cut (the default), no_cut or madx")
    if flat:
        add(
            "--emittance-b", metavar="EMITTANCE", help="at zero current, for a flat design, as 10pm"
        )
    add("--bunch-length", metavar="LENGTH", help="a measured rms length, as 12mm")


def _scan_options(sub: Any) -> None:
    knobs = (
        "delta, frequency_shift, path_change, energy, a variable, NAME:ATTRIBUTE as 'QF*:k1', "
        "or population, current, acceptance, emittance_b or bunch_length"
    )
    sub.add_argument("--knob", required=True, help=knobs)
    values = sub.add_mutually_exclusive_group(required=True)
    values.add_argument("--range", nargs=3, metavar=("FROM", "TO", "POINTS"))
    values.add_argument("--values", nargs="+", metavar="V")
    output_options(sub.add_argument, "both emittances, and the lifetime at real current")
    bunch_options(sub)


def _error_model_options(sub: Any) -> None:
    add = sub.add_argument_group("the errors").add_argument
    add(
        "--error",
        action="append",
        default=[],
        metavar="'WHERE KEY=SIGMA ...'",
        help="a family, as 'kind:quadrupole dy=6e-5 roll=1e-4'; keys: dx dy ds pitch yaw roll "
        "strength gain noise dead, normal2 skew2 ... with radius, cut, join_slices (0, 1 or names)",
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
    add("--rf", action="store_true", default=None, help="correct the orbit with the RF too")
    add("--chromaticity", nargs=2, metavar="WHERE", help="restore it with these two families")
    add(
        "--emittance-b",
        dest="raised",
        metavar="EMITTANCE",
        help="at last, raise emittance b to this value with the skews, as 10pm",
    )
    add = sub.add_argument_group("the measurements, for BPMs with noise").add_argument
    add(
        "--rf-step", type=float, metavar="HZ", help="for the dispersion (default: 0.4 %% of energy)"
    )
    add("--kick-amplitude", metavar="LENGTH", help="for phases and coupling (default: 0.5mm)")
    add("--turns", type=int, metavar="N", help="how many are recorded of that (default: 256)")


def _errors_options(sub: Any) -> None:
    _error_model_options(sub)
    _correction_options(sub)
    add = sub.add_argument
    add("--seeds", type=int, default=100, metavar="N", help="how many (default: 100)")
    add("--seed", type=int, default=0, metavar="N", help="picks the random sequence")
    add("--correct", metavar="MODULE:FUNCTION", help="your correction, from Lattice to Lattice")
    add("--workers", type=int, metavar="N", help="local processes (default: the allotted cores)")
    add("--dask", metavar="ADDRESS", help="run on this Dask scheduler, or on a 'local' one")
    add("--resume", action="store_true", help="keep the seeds that the file of --out already holds")
    add("--sizes-at", metavar="WHERE", help="add columns with the beam sizes at these elements")
    output_options(add, "emittance_b", "histogram")
    bunch_options(sub, flat=False)


def _budget_options(sub: Any) -> None:
    _error_model_options(sub)
    _correction_options(sub)
    add = sub.add_argument
    add(
        "--by",
        choices=("error", "family", "quantity", "name", "magnet"),
        help="list the shares so (default: by error, and the largest names)",
    )
    add("--target", metavar="EMITTANCE", help="list the tolerances that give this mean, as 0.5pm")
    add("--json", action="store_true", help=JSON_HELP)
    add("--out", metavar="OUT", help="write each magnet's shares: .csv, .tfs or .json")
    add("--plot", metavar="OUT", help="draw them along the ring: .png, .pdf or .svg")
