"""The grammar of the commands for gradients and matches."""

from typing import Any

from .study_options import Command, bunch_options, output_options


def design_commands(command: Command) -> None:
    """Add the two commands."""
    purpose = "the derivatives of figures by magnets or variables"
    _gradient_options(command("gradient", purpose, offsets=False, module="designs"))
    purpose = "find the least change of strengths that meets some targets"
    _match_options(command("match", purpose, offsets=False, module="designs"))


def _vary_option(sub: Any) -> None:
    sub.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="'KNOB [each] [min=V] [max=V]'",
        help="NAME:ATTRIBUTE, as 'kind:sextupole:k1sl each' for one variable a magnet; or a "
        "variable of MAD-X, Xsuite or OPA, with wildcards for several",
    )


def _gradient_options(sub: Any) -> None:
    sub.add_argument(
        "--of",
        action="append",
        required=True,
        metavar="'FIGURE [at=WHERE]'",
        help="a figure, as emittance_b or 'sigma_y at=IDMarker'",
    )
    _vary_option(sub)
    output_options(sub.add_argument, "the first figure")
    bunch_options(sub)


def _match_options(sub: Any) -> None:
    _vary_option(sub)
    add = sub.add_argument
    add(
        "--target",
        action="append",
        required=True,
        metavar="'FIGURE=V [at=WHERE] [tolerance=T]'",
        help="as 'emittance_b=10pm', 'dy=0 at=IDMarker tolerance=1e-5', 'touschek_lifetime>=10h', "
        "'beta_b<=20 at=kind:bend' or 'emittance_b minimise'",
    )
    add(
        "--settings",
        metavar="OUT",
        help="write the strengths: .str for MAD-X, .mat, .opa, or .json for Xsuite",
    )
    add("--out", metavar="OUT", help="write the table of the variables: .csv, .tfs or .json")
    add("--plot", metavar="OUT", help="draw their changes: .png, .pdf or .svg")
    bunch_options(sub)
