"""The command line's grammar. Nothing heavy is imported here, so that help comes at once."""

import argparse
import re
from typing import Any, NoReturn

import radint

from .current_options import current_commands
from .design_options import design_commands
from .study_options import JSON_HELP, Command, study_commands

_EPILOG = """\
FILE is a lattice file of pyAT or Matlab AT (.mat, .m, .json, .repr), Xsuite
(.json), elegant (.lte, .ele), OPA (.opa) or Tracy (.lat). It may also be one or
more MAD-X scripts, or a TFS twiss table with its ESAVE error table.
MAD-X scripts are programs, and they run with your user's permissions.

The exit status is 0 on success, 1 if a comparison leaves a difference
unexplained or a match or a validation fails, and 2 for bad input."""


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
        description="Compute the equilibrium beam of a coupled electron ring\n"
        "from normal-mode radiation integrals.",
        epilog=_EPILOG,
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        help="show the version, and whether the compiled kernel is in use",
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
    sub.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="the lattice file or files; the formats are listed below",
    )
    add = sub.add_argument_group("the lattice").add_argument
    add(
        "--energy",
        help="the design energy, such as 2.7GeV, '2700 MeV' or 2.7e9 (default: that of the file)",
    )
    add(
        "--sequence",
        metavar="NAME",
        help="the sequence or line to use, or the variable that holds the ring in a .mat file",
    )
    add(
        "--periodicity",
        type=int,
        metavar="N",
        help="the number of times that the lattice repeats in the ring",
    )
    add("--delta", type=float, metavar="D", help="the relative momentum offset dp/p")
    if offsets:
        add(
            "--frequency-shift",
            type=float,
            metavar="HZ",
            help="set the momentum offset by this change of the RF frequency, in Hz",
        )
        add(
            "--path-change",
            type=float,
            metavar="M",
            help="set the momentum offset by this change of the path length per turn, in m",
        )
    add(
        "--curvature-terms",
        action=argparse.BooleanOptionalAction,
        help="include or omit, in all bends, the second-order terms that matter at a small "
        "bending radius (default: model each bend as the lattice's own code does)",
    )
    add(
        "--timeout",
        type=float,
        metavar="S",
        help="the time limit for each run of MAD-X or Bmad, in s (default: 60)",
    )


def _method_options(sub: Any) -> None:
    add = sub.add_argument_group("the solution").add_argument
    add(
        "--method",
        choices=("auto", "integrals", "envelope"),
        default="auto",
        help="'integrals' uses the radiation integrals at constant energy; 'envelope' solves "
        "for the 6D beam matrix with the energy sawtooth, and needs RF; 'auto', the "
        "default, uses the integrals where they are valid and the envelope otherwise",
    )
    add(
        "--taper",
        action="store_true",
        help="scale each magnet to the local beam energy (the energy sawtooth) before solving",
    )


def _figure_commands(command: Command) -> None:
    purpose = "print the equilibrium of a small built-in coupled ring"
    add = command("demo", purpose, reads=False).add_argument
    add("--json", action="store_true", help=JSON_HELP)

    purpose = "print the emittances, damping times, energy spread and radiation integrals"
    add = command("summary", purpose).add_argument
    add("--json", action="store_true", help=JSON_HELP)
    add(
        "--no-rf",
        action="store_true",
        help="if the RF voltage is below the energy loss, print the results that need no RF "
        "instead of stopping",
    )
    add(
        "--check",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="compare the optics with those of the lattice's own code, and test whether "
        "emittance b depends on the model of the bends (on by default)",
    )


def _comparison_commands(command: Command) -> None:
    purpose = "compare radint with the lattice's own code, and explain the differences"
    add = command("compare", purpose, module="comparisons").add_argument
    add("--json", action="store_true", help=JSON_HELP)
    add("--html", metavar="OUT", help="write the report as one self-contained HTML file")
    add(
        "--across",
        action="store_true",
        help="also convert the lattice for the other codes and run them, including Bmad if it "
        "is installed",
    )
    add(
        "--and",
        action="store_true",
        help="compare a further lattice, whose files and options follow this flag",
    )

    purpose = "run the paper's examples and write their report"
    add = command("validate", purpose, reads=False, module="comparisons").add_argument
    add(
        "sls2",
        nargs="?",
        metavar="SLS2_FILE",
        help="the MAD-X file of SLS 2.0, which examples 2 and 4 need",
    )
    add(
        "--html",
        metavar="OUT",
        default="radint-validation.html",
        help="the file for the report (default: %(default)s)",
    )


def _table_commands(command: Command) -> None:
    purpose = "compute the radiation integrals along a transfer line or a part of a ring"
    add = command("forward", purpose, offsets=False).add_argument
    add("--json", action="store_true", help=JSON_HELP)
    add(
        "--initial",
        metavar="VALUES",
        help="the optics at the entrance: values with MAD-X's names, such as "
        "'betx=10,bety=4,dx=0.1', a twiss table, or the name of a BETA0 block in the "
        "script (default: the first row if FILE is a twiss table and there is no --start, "
        "otherwise the periodic solution)",
    )
    add("--start", metavar="NAME", help="the first element of the range, by name or index")
    add("--end", metavar="NAME", help="the last element of the range, by name or index")
    add(
        "--out",
        metavar="OUT",
        help="write a table with a row for each element (.csv, .tfs or .json)",
    )

    purpose = "list the elements and families that contribute most to a radiation integral"
    add = command("rank", purpose).add_argument
    add(
        "--integral",
        default="i5b",
        help="the radiation integral to rank by, from i0 to i6b (default: i5b, which drives "
        "the vertical emittance)",
    )
    add(
        "--by",
        choices=("element", "name", "family", "kind"),
        help="list single elements, or add up those of one name, family or kind; a family has "
        "names that differ only in their digits (default: one list by family and one by "
        "element)",
    )
    add("--top", type=int, default=10, metavar="N", help="the number of rows to list (default: 10)")

    purpose = "plot the optics, the beam sizes or the radiation integrals along the ring"
    add = command("plot", purpose).add_argument
    kinds = "optics modes coupling orbit sizes emittances curly_h integrals sawtooth".split()
    add("--kind", choices=kinds, default="optics", help="what to plot (default: optics)")
    add(
        "--range",
        nargs=2,
        type=float,
        metavar=("FROM", "TO"),
        help="plot only this range of s, in m",
    )
    add("--out", required=True, metavar="OUT", help="the file for the plot (.png, .pdf or .svg)")

    purpose = "write a table of optics and integrals, or write the lattice as a Bmad file"
    add = command("export", purpose).add_argument
    add(
        "--out",
        required=True,
        metavar="OUT",
        help="the file to write: .csv, .tfs or .json for a table, or .bmad for the lattice",
    )
    add(
        "--table",
        choices=("elements", "contributions", "optics"),
        default="elements",
        help="'contributions' is each element's part of the radiation integrals, 'optics' is "
        "the lattice functions and beam sizes, and 'elements', the default, is both",
    )
    add(
        "--step",
        type=float,
        metavar="M",
        help="with --table optics, also sample inside the elements at this step, in m",
    )
