"""An elegant command file: the ring as it stands after the last ``&run_setup`` and its changes."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, about, name_list
from radint.engine.particle import ELECTRON, MUON, POSITRON, PROTON, Particle

from ..common.definitions import Definition, blaming
from ..common.files import InputFile
from . import changes, convert
from .beamline import Beamline, as_parsed
from .deck import MAX_INCLUDES, MAX_NESTING, Deck, Files
from .namelists import Command, commands
from .rpn import Calculator
from .sdds import first_page

#: The commands that leave the ring as it is: they track, analyse or write, or prepare one of those
#: that are named.
_HARMLESS = frozenset(
    """
    run_control error_control awe_beam bunched_beam bunched_beam_moments sdds_beam track trace
    matrix_output twiss_output twiss_analysis coupled_twiss_output moments_output closed_orbit
    save_lattice print_dictionary floor_coordinates correction_matrix_output amplification_factors
    find_aperture momentum_aperture frequency_map chaos_map tune_footprint analyze_map sasefel
    tune_shift_with_amplitude slice_analysis particle_tunes touschek_scatter elastic_scattering
    inelastic_scattering aperture_input aperture_data obstruction_data semaphores global_settings
    divide_elements set_reference_particle_output steering_element link_control macro_output
    optimization_setup parallel_optimization_setup optimization_variable optimization_term
    optimization_constraint optimization_covariable rpn_load
    """.split()
)
_PARTICLES = {each.name: each for each in (ELECTRON, POSITRON, PROTON, MUON)}
#: The argument of ``Errors`` for each parameter of elegant.
_ERRORS = {"DX": "dx", "DY": "dy", "DZ": "ds", "TILT": "roll", "ETILT": "roll", "FSE": "strength"}
_ERRORS |= {"PITCH": "pitch", "YAW": "yaw", "EPITCH": "pitch", "EYAW": "yaw"}


class Run:
    """What a command file makes of its lattice. ``sequence`` takes the place of its line."""

    def __init__(self, file: InputFile, sequence: str | None) -> None:
        self.files, self._sequence, self._calculator = Files(file), sequence, Calculator()
        self._particle, self._includes = ELECTRON, 0
        self._transmutations: list[Command] = []
        self._notices: list[Notice] = []
        listed = self._commands(file, 0)
        listed = listed[: [*(each.name for each in listed), "stop"].index("stop")]
        setups = [row for row, each in enumerate(listed) if each.name == "run_setup"]
        if not setups:
            raise InputError("the command file has no &run_setup")
        for command in listed[: setups[-1]]:
            with blaming(command.where):
                self._prepare(command)
        self._setup = listed[setups[-1]]
        self._deck, self._line = self._first_line([listed[row] for row in setups])
        if len(setups) > 1:
            text = f"of the {len(setups)} runs in the file, the last is taken: {self._setup.where}"
            self._notices.append(Notice("chosen-line", text))
        self._error_factor = 1.0
        # What is not to change the definitions waits for the first step of the run.
        for command in sorted(listed[setups[-1] + 1 :], key=_moment):
            with blaming(command.where):
                self._take(command)

    def _commands(self, file: InputFile, depth: int) -> list[Command]:
        listed = []
        for command in commands(
            file.text, self._calculator, f"{file.path.name}, " if depth else ""
        ):
            if command.name != "include_commands":
                listed.append(command)
                continue
            with blaming(command.where):
                self._includes += 1
                if depth >= MAX_NESTING or self._includes > MAX_INCLUDES:
                    raise InputError(
                        f"files are included over {MAX_NESTING} deep or {MAX_INCLUDES} times"
                    )
                included = (
                    None
                    if command.number("disable")
                    else self.files.named(command.text("filename"))
                )
            listed += self._commands(included, depth + 1) if included else []
        return listed

    def _prepare(self, command: Command) -> bool:
        """Take in a command that holds for all later runs; False if it is of another kind."""
        if command.name == "rpn_expression":
            with contextlib.suppress(
                InputError
            ):  # a variable that it lacks is named where it is used
                self._calculator.run(command.text("expression"))
        elif command.name == "transmute_elements":
            self._transmutations = [] if command.number("clear_all") else self._transmutations
            if command.text("name") and not command.number("disable"):
                self._transmutations = [*self._transmutations, command]
        elif command.name == "change_particle":
            mass, charge = command.number("mass_ratio"), command.number("charge_ratio")
            custom = Particle("particle", ELECTRON.mass * mass, ELECTRON.charge * charge)
            self._particle = _PARTICLES.get(command.text("name", "electron").lower(), custom)
            if not (self._particle.mass > 0 and self._particle.charge):
                raise InputError("the particle needs a known name, or mass_ratio and charge_ratio")
        elif command.name in ("ignore_elements", "change_start", "change_end", "subprocess"):
            if command.name != "ignore_elements" or command.number("completely"):
                self._not_followed(command)
        else:
            return False
        return True

    def _first_line(self, setups: list[Command]) -> tuple[Deck, Beamline]:
        with blaming(self._setup.where):
            if not (name := self._setup.text("lattice")):
                reason = (
                    "goes on with the ring of the run before it"
                    if len(setups) > 1
                    else "names no lattice"
                )
                raise InputError(f"it {reason}; give the file that &save_lattice has written")
            self.files.folders += map(Path, self._setup.text("search_path").split())
            wanted = self._sequence or self._setup.text("use_beamline") or None
            file = self.files.named(self._with_root(name))
        deck = Deck(file, wanted, self.files, self._calculator)
        definitions, index, is_reversed, notices = convert.written_out(deck, wanted)
        self._notices += notices
        definitions = [
            changes.transmuted(as_parsed(each), self._transmutations) for each in definitions
        ]
        return deck, Beamline(
            [definitions[number] for number in index.tolist()], is_reversed.tolist()
        )

    def _with_root(self, name: str) -> str:
        if "%s" not in name:
            return name
        return name.replace("%s", self._setup.text("rootname") or self.files.read[0].path.stem)

    def _take(self, command: Command) -> None:
        name, line = command.name, self._line

        def define(text: str) -> Definition:
            return as_parsed(self._deck.definition(text, command.where))

        if name == "error_control":
            self._error_factor = command.number("error_factor", 1.0)
        if name in _HARMLESS or self._prepare(command) or command.number("disable"):
            return
        if name == "alter_elements":
            changes.alter(line, command)
        elif name == "insert_elements":
            changes.insert(line, command, define)
        elif name == "replace_elements":
            changes.exchange(line, command, define)
        elif name == "load_parameters":
            self._load(command)
        elif name in ("error_element", "error"):
            self._notices.append(self._errors(command))
        else:
            self._not_followed(command)

    def _not_followed(self, command: Command) -> None:
        text = f"{command.where} is not followed, so the ring lacks whatever it would change"
        self._notices.append(Notice("not-followed", text))

    def _load(self, command: Command) -> None:
        if command.number("clear_settings"):
            return
        for name in command.text("filename_list").replace(",", " ").split() or [
            command.text("filename")
        ]:
            try:
                file = self.files.named(self._with_root(name))
            except InputError as error:
                if not command.number("allow_missing_files"):
                    raise
                self._notices.append(Notice("not-followed", f"{command.where}: {error}"))
                continue
            missing = changes.load(
                self._line, command, first_page(file, int(command.number("skip_pages")))
            )
            self._notices += about("left-out", missing, f"in {file.path.name}, and not in the line")

    def _errors(self, command: Command) -> Notice:
        """The notice of random errors, with the ``Errors`` that would draw their like."""
        text = f"{command.where}: its random errors are not drawn"
        with contextlib.suppress(InputError):
            name, item = command.text("name") or "*", command.text("item").upper()
            rows = self._line.matching(
                [name], command.text("element_type"), command.text("exclude")
            )
            if rows != self._line.matching([name]) or any(sign in name for sign in "[!"):
                name = ",".join(dict.fromkeys(self._line.elements[row].name for row in rows))
            is_relative = command.number("fractional") and item in ("K1", "K2", "K3", "KNL")
            argument = (
                "strength"
                if is_relative
                else ""
                if command.number("fractional")
                else _ERRORS.get(item)
            )
            size, cut = (
                abs(command.number("amplitude") * self._error_factor),
                command.number("cutoff", 3.0),
            )
            if command.text("type", "gaussian").lower().startswith("u"):  # of the same rms
                size, cut = size / math.sqrt(3), 3.0
            if argument and rows:
                text += f"; radint.Errors({name!r}, {argument}={size:.6g}, cut={cut:g})"
                text += " stands for them in an error study"
            else:
                text += f", and radint.Errors has nothing for {item} of {name_list([name])}"
        return Notice("errors-not-drawn", text)

    def lattice(self, energy: float | None) -> Lattice:
        """The element model, at the run's energy or this one [eV]."""
        setup, particle = self._setup, self._particle
        if energy is None:
            with blaming(setup.where):
                momentum = (
                    setup.number("p_central") * particle.mass or setup.number("p_central_mev") * 1e6
                )
                if not momentum > 0:
                    raise InputError("it has no p_central; give the energy, as in --energy 2.7GeV")
            energy = math.hypot(momentum, particle.mass)
        definitions, index, is_reversed = self._line.distinct()
        fresh = [replace(each, read=set(), remarks={}) for each in definitions]
        lattice = convert.assemble(
            self._deck, fresh, index, is_reversed, energy, list(self._notices)
        )
        return lattice.replace(particle=particle)


def _moment(command: Command) -> int:
    """When a command acts: 0 at once, and the others in their order at each step of a run."""
    with blaming(command.where):
        if command.name == "load_parameters" and not command.number("change_defined_values"):
            return 2
        if command.name == "alter_elements" and command.number("alter_at_each_step"):
            return 1 if command.number("alter_before_load_parameters") else 3
    return 0
