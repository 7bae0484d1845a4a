"""The grammar of the commands for scans, error studies and budgets."""

from collections.abc import Callable
from typing import Any, TypeAlias

#: Makes the parser of a command, from its name and its purpose.
Command: TypeAlias = Callable[..., Any]
JSON_HELP = "print the result as JSON, with nothing else on standard output"


def study_commands(command: Command) -> None:
    """Add the three commands."""
    purpose = "compute the equilibrium for a range of values of one parameter"
    _scan_options(command("scan", purpose, offsets=False))
    purpose = "simulate machines with random errors, with or without correction"
    _errors_options(command("errors", purpose, offsets=False, module="studies"))
    purpose = "predict the mean emittance b from random errors, and each error's contribution"
    _budget_options(command("budget", purpose, offsets=False, module="studies"))


def output_options(add: Any, default: str, dest: str = "figure") -> None:
    """The files that a scan or study can write."""
    add("--out", metavar="OUT", help="write the table of results (.csv, .tfs or .json)")
    add("--plot", metavar="OUT", help="plot the results (.png, .pdf or .svg)")
    drawn = f"the quantity to plot, by its column name (default: {default})"
    add("--figure", action="append", dest=dest, metavar="NAME", help=drawn)


def bunch_options(sub: Any, lifetime: bool = True, flat: bool = True) -> None:
    """What the scattering needs to know."""
    add = sub.add_argument_group("the bunch, for intrabeam and Touschek scattering").add_argument
    add(
        "--population",
        type=float,
        metavar="N",
        help="the number of particles in one bunch, such as 4e10",
    )
    add(
        "--current",
        metavar="I",
        help="the current of one bunch, such as 2mA or 2e-3, instead of --population",
    )
    if lifetime:
        add(
            "--acceptance",
            metavar="VALUES",
            help="the momentum acceptance, such as 0.03, 3%% or -0.05,0.03, or a text file with "
            "the columns s, negative and positive (default: the RF acceptance)",
        )
    add(
        "--coulomb-log",
        metavar="LOG",
        help="the Coulomb logarithm: a number, or one of the definitions tail_cut (the "
        "default), no_cut and madx",
    )
    if flat:
        add(
            "--emittance-b",
            metavar="EMITTANCE",
            help="the vertical emittance at zero current to assume for an uncoupled design, such "
            "as 10pm",
        )
    add(
        "--bunch-length",
        metavar="LENGTH",
        help="a measured rms bunch length, such as 12mm, to use instead of the computed one",
    )


def _scan_options(sub: Any) -> None:
    knobs = (
        "the parameter to scan: delta, frequency_shift, path_change or energy; a MAD-X, Xsuite or "
        "OPA variable; NAME:ATTRIBUTE, such as 'QF*:k1'; or one of the bunch parameters "
        "population, current, acceptance, emittance_b and bunch_length"
    )
    sub.add_argument("--knob", required=True, help=knobs)
    values = sub.add_mutually_exclusive_group(required=True)
    values.add_argument(
        "--range",
        nargs=3,
        metavar=("FROM", "TO", "POINTS"),
        help="scan POINTS equally spaced values from FROM to TO",
    )
    values.add_argument("--values", nargs="+", metavar="V", help="scan these values")
    output_options(sub.add_argument, "both emittances, and the lifetime if a bunch is given")
    bunch_options(sub)


def _error_model_options(sub: Any) -> None:
    add = sub.add_argument_group("the errors").add_argument
    add(
        "--error",
        action="append",
        default=[],
        metavar="'WHERE KEY=SIGMA ...'",
        help="rms errors for a group of elements, such as 'kind:quadrupole dy=6e-5 roll=1e-4'; "
        "may be repeated. The keys are dx, dy and ds in m; pitch, yaw and roll in rad; "
        "strength (relative); gain, noise and dead for BPMs; normal2, skew2 and so on, "
        "with radius, for random multipoles; cut (in sigmas); and join_slices (0, 1 or "
        "names)",
    )
    add(
        "--girder",
        action="append",
        default=[],
        nargs=3,
        metavar=("FIRST", "LAST", "'WHERE KEY=SIGMA ...'"),
        help="rms errors for girders, each of which runs from an element FIRST to the next "
        "element LAST and moves the elements WHERE on it together; may be repeated",
    )


def _correction_options(sub: Any) -> None:
    add = sub.add_argument_group("the correction").add_argument
    add(
        "--monitors",
        metavar="WHERE",
        help="the elements that serve as BPMs (default: kind:monitor)",
    )
    add(
        "--steerers",
        metavar="WHERE",
        help="correct the orbit with dipole correctors on these magnets",
    )
    add(
        "--steerers-x",
        metavar="WHERE",
        help="the horizontal orbit correctors, if they differ from --steerers",
    )
    add(
        "--steerers-y",
        metavar="WHERE",
        help="the vertical orbit correctors, if they differ from --steerers",
    )
    add(
        "--tunes",
        nargs=2,
        metavar="WHERE",
        help="restore the design tunes with these two quadrupole families",
    )
    add(
        "--quadrupoles",
        metavar="WHERE",
        help="correct the horizontal dispersion and the beta beating with quadrupole "
        "correctors on these magnets",
    )
    add(
        "--skews",
        metavar="WHERE",
        help="correct the vertical dispersion and the coupling with skew quadrupoles on these "
        "magnets",
    )
    add(
        "--regularisation",
        metavar="VALUES",
        help="the penalty on corrector strengths in the fit: one number, or one for each "
        "corrector family (default: 'steerers=0.01 quadrupoles=0.1 skews=0.05')",
    )
    add(
        "--limits",
        metavar="VALUES",
        help="the largest strength allowed in each corrector family, in rad or 1/m, such as "
        "'steerers=4e-4 skews=0.005'",
    )
    add(
        "--weights",
        metavar="VALUES",
        help="the weights of the BPM measurements in the fit (default: 'dispersion=1 phase=1 "
        "coupling=1 amplitude=0.2')",
    )
    add(
        "--iterations",
        type=int,
        metavar="N",
        help="the largest number of correction steps (default: 20)",
    )
    add(
        "--rf",
        action="store_true",
        default=None,
        help="let the orbit correction also change the RF frequency",
    )
    add(
        "--chromaticity",
        nargs=2,
        metavar="WHERE",
        help="restore the design chromaticities with these two sextupole families",
    )
    add(
        "--emittance-b",
        dest="raised",
        metavar="EMITTANCE",
        help="after the correction, raise emittance b to this value with the skew quadrupoles, "
        "such as 10pm",
    )
    add = sub.add_argument_group(
        "the simulated measurements, which matter only for BPMs with noise"
    ).add_argument
    add(
        "--rf-step",
        type=float,
        metavar="HZ",
        help="the change of the RF frequency with which the dispersion is measured, in Hz "
        "(default: the step that changes the momentum by 0.4 %%)",
    )
    add(
        "--kick-amplitude",
        metavar="LENGTH",
        help="the amplitude of the oscillation with which phase advances and coupling are "
        "measured (default: 0.5mm)",
    )
    add(
        "--turns",
        type=int,
        metavar="N",
        help="the number of turns for which that oscillation is recorded (default: 256)",
    )


def _errors_options(sub: Any) -> None:
    _error_model_options(sub)
    _correction_options(sub)
    add = sub.add_argument
    add(
        "--seeds",
        type=int,
        default=100,
        metavar="N",
        help="the number of machines with random errors (default: 100)",
    )
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the seed of the random number generator (default: 0)",
    )
    add(
        "--correct",
        metavar="MODULE:FUNCTION",
        help="use your own correction: a Python function that takes a radint.Lattice with "
        "errors and returns the corrected one",
    )
    add(
        "--workers",
        type=int,
        metavar="N",
        help="the number of local processes (default: one for each available core)",
    )
    add(
        "--dask",
        metavar="ADDRESS",
        help="run on the Dask scheduler at this address; 'local' starts one on this computer",
    )
    add(
        "--resume",
        action="store_true",
        help="keep the good seeds that are already in the --out file, and run only the others",
    )
    add(
        "--sizes-at",
        metavar="WHERE",
        help="add columns with the beam sizes at the exits of these elements",
    )
    output_options(add, "emittance_b", "histogram")
    bunch_options(sub, flat=False)


def _budget_options(sub: Any) -> None:
    _error_model_options(sub)
    _correction_options(sub)
    add = sub.add_argument
    add(
        "--by",
        choices=("error", "family", "quantity", "name", "magnet"),
        help="how to group the contributions (default: by error, followed by the element names "
        "that contribute most)",
    )
    add(
        "--target",
        metavar="EMITTANCE",
        help="list the tolerances that give this mean emittance b, such as 0.5pm",
    )
    add("--json", action="store_true", help=JSON_HELP)
    add(
        "--out",
        metavar="OUT",
        help="write the contribution of each error of each magnet (.csv, .tfs or .json)",
    )
    add("--plot", metavar="OUT", help="plot the contributions along the ring (.png, .pdf or .svg)")
