"""The grammar of the commands for the beam at real current and over time."""

from typing import Any

from .study_options import JSON_HELP, Command, bunch_options, output_options


def current_commands(command: Command) -> None:
    """Add the two commands."""
    purpose = "compute the equilibrium with intrabeam scattering, and the Touschek lifetime"
    _scattering_options(command("scattering", purpose, module="currents"))
    purpose = "follow the emittances and the energy spread in time, also on an energy ramp"
    _evolution_options(command("evolution", purpose, offsets=False, module="currents"))


def _scattering_options(sub: Any) -> None:
    bunch_options(sub)
    add = sub.add_argument
    add("--json", action="store_true", help=JSON_HELP)
    add(
        "--out",
        metavar="OUT",
        help="write the scattering rates and beam sizes at each element (.csv, .tfs or .json)",
    )
    add("--plot", metavar="OUT", help="plot the result along the ring (.png, .pdf or .svg)")
    kinds = ("heating", "losses", "sizes", "emittances")
    add(
        "--kind",
        choices=kinds,
        default="heating",
        help="what to plot: 'heating', the default, shows the intrabeam scattering growth "
        "rates, and 'losses' the Touschek loss rate",
    )


def _evolution_options(sub: Any) -> None:
    add = sub.add_argument
    add(
        "--until",
        required=True,
        metavar="TIME",
        help="the time at which to stop, such as 100ms or 0.1",
    )
    add(
        "--points",
        type=int,
        default=21,
        metavar="N",
        help="the number of equally spaced times in the table (default: 21)",
    )
    add(
        "--start",
        metavar="VALUES",
        help="the beam at time zero, such as 'emittance_a=1e-7, emittance_b=1e-8, "
        "energy_spread=1e-3' (default: the zero-current equilibrium)",
    )
    add(
        "--ramp",
        nargs=2,
        metavar=("FROM", "TO"),
        help="ramp the energy linearly between these two values, such as 0.2GeV 6GeV",
    )
    bunch_options(sub, lifetime=False)
    output_options(add, "both emittances and the energy spread")
