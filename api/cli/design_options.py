"""The grammar of the commands for gradients and matches."""

from typing import Any

from .study_options import Command, bunch_options, output_options


def design_commands(command: Command) -> None:
    """Add the two commands."""
    purpose = "differentiate results with respect to magnet strengths or variables"
    _gradient_options(command("gradient", purpose, offsets=False, module="designs"))
    purpose = "find the smallest change of strengths that meets your targets"
    _match_options(command("match", purpose, offsets=False, module="designs"))


def _vary_option(sub: Any) -> None:
    sub.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="'KNOB [each] [min=V] [max=V]'",
        help="what to vary: NAME:ATTRIBUTE, such as 'QF*:k1', or a MAD-X, Xsuite or OPA "
        "variable, with wildcards for several; 'each' varies every magnet separately, as "
        "in 'kind:sextupole:k1sl each', and min and max set bounds; may be repeated",
    )


def _gradient_options(sub: Any) -> None:
    sub.add_argument(
        "--of",
        action="append",
        required=True,
        metavar="'FIGURE [at=WHERE]'",
        help="the quantity to differentiate, such as emittance_b or 'sigma_y at=IDMarker'; may "
        "be repeated",
    )
    _vary_option(sub)
    output_options(sub.add_argument, "the first one given with --of")
    bunch_options(sub)


def _match_options(sub: Any) -> None:
    _vary_option(sub)
    add = sub.add_argument
    add(
        "--target",
        action="append",
        required=True,
        metavar="'FIGURE=V [at=WHERE] [tolerance=T]'",
        help="a value or limit to reach, such as 'emittance_b=10pm', 'dy=0 at=IDMarker "
        "tolerance=1e-5', 'touschek_lifetime>=10h', 'beta_b<=20 at=kind:bend' or "
        "'emittance_b minimise'; may be repeated",
    )
    add(
        "--settings",
        metavar="OUT",
        help="write the matched strengths for the lattice's own code: .str for MAD-X, .mat for "
        "pyAT, .json for Xsuite or .opa for OPA",
    )
    add("--out", metavar="OUT", help="write the table of the variables (.csv, .tfs or .json)")
    add("--plot", metavar="OUT", help="plot the change of each variable (.png, .pdf or .svg)")
    bunch_options(sub)
