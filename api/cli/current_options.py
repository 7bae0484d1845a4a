"""The grammar of the commands for the beam at real current and over time."""

from typing import Any

from .study_options import JSON_HELP, Command, bunch_options, output_options


def current_commands(command: Command) -> None:
    """Add the two commands."""
    purpose = "the steady beam with intrabeam scattering, and its Touschek lifetime"
    _scattering_options(command("scattering", purpose, module="currents"))
    purpose = "the emittances and the energy spread over time, also on a ramp"
    _evolution_options(command("evolution", purpose, offsets=False, module="currents"))


def _scattering_options(sub: Any) -> None:
    bunch_options(sub)
    add = sub.add_argument
    add("--json", action="store_true", help=JSON_HELP)
    add("--out", metavar="OUT", help="write each element's rates and sizes: .csv, .tfs or .json")
    add("--plot", metavar="OUT", help="draw it along the ring: .png, .pdf or .svg")
    kinds = ("heating", "losses", "sizes", "emittances")
    add("--kind", choices=kinds, default="heating", help="what to draw (default: heating)")


def _evolution_options(sub: Any) -> None:
    add = sub.add_argument
    add("--until", required=True, metavar="TIME", help="the last time, as 100ms or 0.1")
    add("--points", type=int, default=21, metavar="N", help="how many times (default: 21)")
    add(
        "--start",
        metavar="VALUES",
        help="the beam at time zero, as 'emittance_a=1e-7, emittance_b=1e-8, energy_spread=1e-3' "
        "(default: the equilibrium)",
    )
    add(
        "--ramp",
        nargs=2,
        metavar=("FROM", "TO"),
        help="a linear ramp of the energy, as 0.2GeV 6GeV",
    )
    bunch_options(sub, lifetime=False)
    output_options(add, "both emittances and the energy spread")
