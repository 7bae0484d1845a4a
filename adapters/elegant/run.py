"""An elegant command file: the ring as it stands after the last ``&run_setup`` and its changes."""

import contextlib
import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, about, name_list
from radint.engine.particle import ELECTRON, MUON, POSITRON, PROTON, SPEED_OF_LIGHT, Particle

from ..common.definitions import blaming
from ..common.files import InputFile
from . import changes, convert, random_errors
from .beamline import Beamline
from .deck import Deck, Element, Files
from .namelists import Command, commands
from .placing import Setting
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
    set_reference_particle_output steering_element link_control macro_output
    optimization_setup parallel_optimization_setup optimization_variable optimization_term
    optimization_constraint optimization_covariable rpn_load undulator_brightness
    compute_coupling_response_matrix load_coupling_response_matrix
    compute_lattice_response_matrix load_lattice_response_matrix
    """.split()
)
#: The commands that stand before a ``&run_setup``, and hold for all later ones.
_PREPARING = frozenset(
    "transmute_elements divide_elements ignore_elements change_particle change_start "
    "change_end".split()
)
_OF_SETUP = """lattice use_beamline rootname output centroid bpm_centroid sigma final acceptance
    losses losses_include_global_coordinates losses_s_limit magnets profile semaphore_file
    parameters suppress_parameter_defaults rfc_reference_output combine_bunch_statistics wrap_around
    final_pass default_order concat_order print_statistics show_element_timing monitor_memory_usage
    random_number_seed correction_iterations echo_lattice p_central p_central_mev always_change_p0
    load_balancing_on random_sequence_no expand_for tracking_updates search_path element_divisions
    back_tracking s_start spin_tracking"""
_PARTICLES = {each.name: each for each in (ELECTRON, POSITRON, PROTON, MUON)}


class Run:
    """What a command file makes of its lattice. ``sequence`` takes the place of its line."""

    def __init__(self, file: InputFile, sequence: str | None) -> None:
        self.files, self._calculator = Files(file), Calculator()
        self._particle, self._error_factor = ELECTRON, 1.0
        self._transmutations: list[Callable[[Element], Element | None]] = []
        self._divisions: list[Command] = []
        self._notices: list[Notice] = []
        listed = list(itertools.takewhile(lambda c: c.name != "stop", self._commands((file,))))
        setups = [row for row, each in enumerate(listed) if each.name == "run_setup"]
        if not setups:
            raise InputError("the command file has no &run_setup")
        for row, command in enumerate(listed[: setups[-1]]):
            with blaming(command.where):
                if not self._prepare(command) and row < setups[0]:
                    self._not_followed(command, "stands before the &run_setup and ")
        self._setup = listed[setups[-1]].frozen()
        if len(setups) > 1:
            text = f"of the {len(setups)} runs in the file, the last is taken: {self._setup.where}"
            self._notices.append(Notice("chosen-line", text))
        self._deck, self._line = self._first_line(sequence)
        self._follow(listed[setups[-1] + 1 :])

    def _commands(self, files: tuple[InputFile, ...]) -> Iterator[Command]:
        """Those of the last of these files, each of which includes the next."""
        origin = f"{files[-1].path.name}, " if len(files) > 1 else ""
        for command in commands(files[-1].text, self._calculator, origin):
            if command.is_hidden:
                reason = "it follows an &end on its line, so it is skipped, as elegant does"
                self._notices += about("skipped-line", [command.where], reason)
            elif command.name != "include_commands":
                yield command
            else:
                with blaming(command.where):
                    if command.number("disable"):
                        continue
                    included = self.files.included(command.text("filename"), files)
                yield from self._commands((*files, included))

    def _prepare(self, command: Command) -> bool:
        """Take in a command that holds for all later runs; False if it is of another kind."""
        if command.name == "rpn_expression":
            self._calculate(command)
        elif command.name == "transmute_elements":
            _check_fields(command)
            is_clearing = command.number("clear_all")
            if is_clearing:
                self._transmutations.clear()
            if not (command.number("disable") or (is_clearing and not command.text("name"))):
                self._transmutations.append(changes.transmutation(command))
        elif command.name == "divide_elements":
            if command.number("clear"):
                self._divisions.clear()
            self._divisions.append(command.frozen())
        elif command.name == "change_particle":
            mass, charge = command.number("mass_ratio"), command.number("charge_ratio")
            custom = Particle("particle", ELECTRON.mass * mass, ELECTRON.charge * charge)
            self._particle = _PARTICLES.get(command.text("name", "electron").lower(), custom)
            if not (self._particle.mass > 0 and self._particle.charge):
                raise InputError("the particle needs a known name, or mass_ratio and charge_ratio")
        elif command.name not in (*_PREPARING, "subprocess"):
            return False
        elif command.name != "ignore_elements" or command.number("completely"):
            self._not_followed(command)
        return True

    def _calculate(self, command: Command) -> None:
        """What an expression fails to store is unknown, and is named where it is used."""
        try:
            self._calculator.run(command.text("expression"))
        except InputError:
            written = " ".join(command.fields.get("expression", ()))
            for name in re.findall(r"\bsto\s+(\S+)", written):
                self._calculator.variables.pop(name, None)

    def _first_line(self, sequence: str | None) -> tuple[Deck, Beamline]:
        setup = self._setup
        with blaming(setup.where):
            if not (name := setup.text("lattice")):
                raise InputError(
                    "it names no lattice; if it goes on with the ring of the run before it, "
                    "name the file that &save_lattice has written"
                )
            if setup.number("back_tracking"):
                raise InputError("radint does not follow back_tracking")
            self.files.search(setup.text("search_path").split())
            wanted = sequence or setup.text("use_beamline")
            file = self.files.named(self._with_root(name))
        unknown = setup.unknown(_OF_SETUP)
        self._notices += about(
            "left-out",
            unknown,
            f"no field of this name is known in {setup.where}, so it is ignored",
        )
        deck = Deck(file, wanted, self.files, self._calculator, self._transmuted)
        with blaming(setup.where):
            wanted = wanted or deck.used or next(reversed(deck.lines), "")  # as in elegant
            definitions, index, is_reversed, _ = convert.written_out(deck, wanted)
            line = Beamline([definitions[n] for n in index.tolist()], is_reversed.tolist())
            line.mark_divided("*", "", setup.number("element_divisions"), 0)
        for command in self._divisions:
            with blaming(command.where):
                name, kind = command.text("name").upper(), command.text("type").upper()
                sizes = command.number("divisions"), command.number("maximum_length")
                line.mark_divided(name or "*", kind, *sizes, command.text("exclude").upper())
        return deck, line

    def _transmuted(self, given: Element) -> Element:
        """A definition after the first ``&transmute_elements`` that means it."""
        return next(filter(None, (change(given) for change in self._transmutations)), given)

    def _with_root(self, name: str) -> str:
        if "%s" not in name:
            return name
        return name.replace("%s", self._setup.text("rootname") or self.files.read[0].path.stem)

    def _follow(self, listed: list[Command]) -> None:
        """The commands of the run. Some wait for its first step, and act in their own order."""
        waiting: list[tuple[int, Command]] = []
        for command in listed:
            with blaming(command.where):
                _check_fields(command)
                if command.name == "load_parameters" and command.number("clear_settings"):
                    waiting = [each for each in waiting if each[1].name != command.name]
                elif moment := _moment(command):
                    waiting.append((moment, command.frozen()))
                else:
                    self._take(command)
        for _, command in sorted(waiting, key=lambda each: each[0]):
            with blaming(command.where):
                self._take(command)

    def _take(self, command: Command) -> None:
        name, line = command.name, self._line
        if name in _PREPARING:
            self._not_followed(command, "stands after the last &run_setup and ")
        elif self._prepare(command) or (name in changes.FIELDS and command.number("disable")):
            return
        elif name == "alter_elements":
            self._notices += changes.alter(line, command)
        elif name == "insert_elements":
            changes.insert(line, command, self._deck)
        elif name == "replace_elements":
            self._notices += changes.exchange(line, command, self._deck)
        elif name == "load_parameters":
            self._load(command)
        elif name == "error_control":
            self._error_factor = command.number("error_factor", 1.0)
        elif name in ("error_element", "error"):
            self._notices.append(random_errors.not_drawn(line, command, self._error_factor))
        elif name != "rf_setup" or not changes.set_cavities(line, command, self._speed()):
            self._not_followed(command)

    def _speed(self) -> float:
        """[m/s] of the beam; that of light if the file has no momentum."""
        with contextlib.suppress(InputError):
            return SPEED_OF_LIGHT * self._particle.beta(self._energy())
        return SPEED_OF_LIGHT

    def _not_followed(self, command: Command, reason: str = "") -> None:
        if command.name in _HARMLESS:
            return
        loss = "the ring lacks whatever it would change"
        if command.name == "rf_setup":
            loss = "the cavities stay as they are; radint follows total_voltage of RFCA elements"
        text = f"{command.where} {reason}is not followed, so {loss}"
        self._notices.append(Notice("not-followed", text))

    def _load(self, command: Command) -> None:
        skipped = int(command.number("skip_pages"))
        for name in command.words("filename_list") or [command.text("filename")]:
            try:
                file = self.files.named(self._with_root(name))
            except InputError as error:
                if not command.number("allow_missing_files"):
                    raise
                self._notices.append(Notice("not-followed", f"{command.where}: {error}"))
                continue
            page = first_page(file, skipped)
            self._notices += changes.load(self._line, command, page)
            if not page.is_last:
                text = f"{command.where} takes page {skipped + 1} of {file.path.name}, "
                self._notices.append(Notice("left-out", text + "and skip_pages chooses another"))

    def lattice(self, energy: float | None) -> Lattice:
        """The element model, at the run's energy or this one [eV]."""
        with blaming(self._setup.where):
            energy = self._energy() if energy is None else energy
            if (order := self._setup.number("default_order", 2)) not in (1, 2, 3):
                raise InputError("default_order must be 1, 2 or 3")
        definitions, index, is_reversed = self._line.distinct()
        fresh = [replace(each, read=set(), remarks={}) for each in definitions]
        setting = Setting(self._deck, energy, self._particle, order)
        return convert.assemble(setting, fresh, index, is_reversed, list(self._notices))

    def _energy(self) -> float:
        setup, mass = self._setup, self._particle.mass
        momenta = setup.number("p_central") * mass, setup.number("p_central_mev") * 1e6
        fault = ""
        if setup.text("expand_for"):
            fault = "it takes its momentum from a beam, with expand_for"
        elif all(momenta):
            fault = "it has both p_central and p_central_mev"
        elif not 0 < sum(momenta) < math.inf:
            fault = "it has no p_central above 0"
        if fault:
            raise InputError(f"{fault}; give the energy, as in --energy 2.7GeV")
        return math.hypot(sum(momenta), mass)


def _check_fields(command: Command) -> None:
    if command.name in changes.FIELDS and (keys := command.unknown(changes.FIELDS[command.name])):
        raise InputError(f"it has no field {name_list(keys)}")


def _moment(command: Command) -> int:
    """When a command acts: 0 at once, and the others in their order at each step of a run."""
    if command.name == "load_parameters" and not command.number("change_defined_values"):
        return 2
    if command.name == "rf_setup" and command.number("set_for_each_step"):
        return 4
    if command.name == "alter_elements" and command.number("alter_at_each_step"):
        return 1 if command.number("alter_before_load_parameters") else 3
    return 0
