"""The command line's grammar. Nothing heavy is imported here, so that help comes at once."""

import argparse
import re
from typing import Any, NoReturn

import radint

from .current_options import current_commands
from .design_options import design_commands
from .study_options import JSON_HELP, Command, study_commands

_EPILOG = """\
FILE is a file of pyAT or Matlab AT (.mat, .m, .json, .repr), Xsuite (.json), elegant (.lte, .ele),
OPA (.opa) or Tracy (.lat); one or more MAD-X scripts; or a TFS twiss table with its ESAVE table.
MAD-X scripts are programs: they run with your rights.

Exit status: 0 done, 1 a difference is unexplained or a match has failed, 2 bad input."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(formatter_class=argparse.RawDescriptionHelpFormatter, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -5e-3 for a flag

    def error(self, message: str) -> NoReturn:
        if re.search(r"arguments: [kMGT]?eV\b", message, re.IGNORECASE):
            message += "; for an energy, write it without the space, as 2.7GeV"
        self.exit(2, f"radint: error: {message}; see '{self.prog} --help'\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from radint.engine import kernel  # only now, as it loads NumPy

        print(f"radint {radint.__version__}, {kernel.description()}")
        parser.exit()


def build() -> argparse.ArgumentParser:
    """The parser of all commands."""
    parser = _Parser(
        prog="radint",
        description="The equilibrium beam of a coupled ring, from normal-mode radiation integrals.",
        epilog=_EPILOG,
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        help="show the version, and whether the compiled kernel runs",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, purpose: str, reads: bool = True, offsets: bool = True, module: str = "commands"
    ) -> Any:
        sub = commands.add_parser(
            name, help=purpose, description=purpose, epilog=_EPILOG if reads else None
        )
        sub.set_defaults(module=module)
        if reads:
            _source_options(sub, offsets)
        if reads and name not in ("forward", "budget"):  # these have the integrals alone
            _method_options(sub)
        return sub

    _figure_commands(command)
    _comparison_commands(command)
    _table_commands(command)
    current_commands(command)
    design_commands(command)
    study_commands(command)
    return parser


def _source_options(sub: Any, offsets: bool) -> None:
    sub.add_argument("files", nargs="+", metavar="FILE")
    add = sub.add_argument_group("the lattice").add_argument
    add("--energy", help="the design energy, as 2.7GeV, '2700 MeV' or 2.7e9")
    add("--sequence", metavar="NAME", help="the sequence or line, or the variable in a .mat file")
    add("--periodicity", type=int, metavar="N", help="how often the lattice repeats in the ring")
    add("--delta", type=float, metavar="D", help="the relative momentum offset")
    if offsets:
        sets = "set the offset by"
        add("--frequency-shift", type=float, metavar="HZ", help=f"{sets} the RF frequency")
        add("--path-change", type=float, metavar="M", help=f"{sets} the path of a turn")
    add(
        "--curvature-terms",
        action=argparse.BooleanOptionalAction,
        help="give all bends the terms of a small radius, or none (default: as the framework)",
    )
    add("--timeout", type=float, metavar="S", help="how long MAD-X may run (default: 60)")


def _method_options(sub: Any) -> None:
    add = sub.add_argument_group("the solution").add_argument
    add(
        "--method",
        choices=("auto", "integrals", "envelope"),
        default="auto",
        help="auto, the default, takes the integrals where they hold and else the envelope; "
        "envelope is always 6D, with the energy sawtooth, and needs RF",
    )
    add("--taper", action="store_true", help="first scale the magnets to the energy sawtooth")


def _figure_commands(command: Command) -> None:
    purpose = "the equilibrium of a small coupled ring; needs no framework"
    add = command("demo", purpose, reads=False).add_argument
    add("--json", action="store_true", help=JSON_HELP)

    add = command("summary", "emittances, damping times, energy spread and integrals").add_argument
    add("--json", action="store_true", help=JSON_HELP)
    add("--no-rf", action="store_true", help="go on if the RF voltage is too low")
    add(
        "--check",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="hold the optics against the framework's own, and try complete bends",
    )


def _comparison_commands(command: Command) -> None:
    purpose = "radint beside the framework, with the differences explained"
    add = command("compare", purpose, module="comparisons").add_argument
    add("--json", action="store_true", help=JSON_HELP)
    add("--html", metavar="OUT", help="write a self-contained report")
    add(
        "--across",
        action="store_true",
        help="run the other frameworks too, and Bmad if it is installed",
    )
    add("--and", action="store_true", help="start a further lattice: its files and options")

    purpose = "run the paper's examples and write their report"
    add = command("validate", purpose, reads=False, module="comparisons").add_argument
    add("sls2", nargs="?", metavar="SLS2_FILE", help="SLS 2.0 for MAD-X, for examples 2 and 4")
    add("--html", metavar="OUT", default="radint-validation.html", help="default: %(default)s")


def _table_commands(command: Command) -> None:
    purpose = "the integrals along an open line or a range"
    add = command("forward", purpose, offsets=False).add_argument
    add("--json", action="store_true", help=JSON_HELP)
    add(
        "--initial",
        metavar="VALUES",
        help="'betx=10,bety=4,dx=0.1' with MAD-X's names, a twiss table, or a BETA0 of the script "
        "(default: a table's first row, or else the periodic solution)",
    )
    add("--start", metavar="NAME", help="the first element, by name or index")
    add("--end", metavar="NAME", help="the last element, by name or index")
    add("--out", metavar="OUT", help="write the per-element table: .csv, .tfs or .json")

    add = command("rank", "the elements and families that give most to an integral").add_argument
    add("--integral", default="i5b", help="i0 to i6b (default: i5b, the vertical emittance)")
    add("--by", choices=("element", "name", "family", "kind"), help="default: family and element")
    add("--top", type=int, default=10, metavar="N", help="how many to list (default: 10)")

    add = command("plot", "draw the optics, the beam or the integrals along the ring").add_argument
    kinds = "optics modes coupling orbit sizes emittances curly_h integrals sawtooth".split()
    add("--kind", choices=kinds, default="optics", help="default: optics")
    add("--range", nargs=2, type=float, metavar=("FROM", "TO"), help="of s, in m")
    add("--out", required=True, metavar="OUT", help=".png, .pdf or .svg")

    purpose = "write the per-element table, the optics, or the lattice for Bmad to a file"
    add = command("export", purpose).add_argument
    add("--out", required=True, metavar="OUT", help=".csv, .tfs or .json; .bmad for the lattice")
    add("--table", choices=("elements", "contributions", "optics"), default="elements")
    add("--step", type=float, metavar="M", help="a finer grid for the optics")
