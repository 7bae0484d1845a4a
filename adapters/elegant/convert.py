"""An elegant file as the element model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, about

from ..common.beamlines import Beamlines
from ..common.definitions import Definition, assembled, blaming, notices_of
from . import bends, cartesian, devices, magnets, matrices
from .deck import Deck
from .placing import Setting
from .vocabulary import PASSIVE

_Model = Callable[[Definition, Setting], list[Element]]
_MODELS: dict[str, _Model] = {
    **dict.fromkeys(bends.JOINING, bends.sector),
    **dict.fromkeys(bends.APPROXIMATED, bends.approximated),
    "CCBEND": cartesian.bend,
    "LGBEND": bends.segmented,
    "BEDGE": bends.edge,
    **dict.fromkeys("QUAD KQUAD SEXT KSEXT OCTU KOCT".split(), magnets.main_magnet),
    "KQUSE": magnets.quadrupole_sextupole,
    "MULT": magnets.multipole,
    "FMULT": magnets.tabulated_multipole,
    **dict.fromkeys("HKICK VKICK KICKER EHKICK EVKICK EKICKER".split(), magnets.steerer),
    "SOLE": magnets.solenoid,
    "WIGGLER": devices.wiggler,
    "CWIGGLER": devices.canonical_wiggler,
    "UKICKMAP": devices.kick_map,
    **dict.fromkeys("RFCA RFCW MODRF RAMPRF".split(), devices.cavity),
    "EMATRIX": matrices.explicit,
    "MATR": matrices.from_file,
    "ILMATRIX": matrices.periodic_cell,
    "MAGNIFY": matrices.magnification,
    "ROTATE": matrices.rotation,
    "MALIGN": matrices.offset,
}
_BENDING = (*bends.JOINING, *bends.APPROXIMATED, "CCBEND")


def to_lattice(deck: Deck, energy: float | None, sequence: str | None = None) -> Lattice:
    """The element model of a line, at an energy [eV]. The file never holds one."""
    definitions, index, is_reversed, notices = written_out(deck, sequence)
    if energy is None:
        raise InputError(
            "an elegant lattice states no energy; give its command file, "
            'or the energy: --energy 2.7GeV, or energy="2.7GeV" in Python'
        )
    return assemble(Setting(deck, energy), definitions, index, is_reversed, notices)


def written_out(
    deck: Deck, sequence: str | None
) -> tuple[list[Definition], Array, Array, list[Notice]]:
    """The definitions, each place's index among them, whether it is reversed, and notices."""
    definitions = list[Definition](deck.elements.values())
    lines = Beamlines(deck.lines, {given.name: _horizontal_angle(given) for given in definitions})
    name, notices = lines.chosen(sequence or deck.used)
    return definitions, *lines.expand(name), notices


def assemble(
    common: Setting,
    definitions: list[Definition],
    index: Array,
    is_reversed: Array,
    notices: list[Notice],
) -> Lattice:
    """The element model of a line that is ``written_out``."""
    types = np.array([given.type for given in definitions])
    names = np.unique([given.name for given in definitions], return_inverse=True)[1]
    start = _start_of_ring(types[index], index, definitions, notices)
    index, is_reversed = index[start:], is_reversed[start:]
    before, after = _joins(index, types, names)
    # An element has one model for each way in which it stands in the line.
    shape = (len(definitions), 2, 2, 2)
    codes = np.ravel_multi_index((index, is_reversed, before, after), shape)
    cases, order = np.unique(codes, return_inverse=True)
    models = []
    for number, turned, follows, leads in np.transpose(np.unravel_index(cases, shape)).tolist():
        setting = replace(common, is_reversed=bool(turned), joins=(bool(follows), bool(leads)))
        models.append(_model(definitions[number], setting))
    used = [definitions[number] for number in np.unique(index)]
    notices += [*common.deck.notices, *notices_of(used, ())]
    radiates = any(given.type in _BENDING and given.peek("SYNCH_RAD") for given in used)
    lattice = assembled(models, order, common.energy)
    return lattice.replace(notices=tuple(notices), radiates=radiates, particle=common.particle)


def _horizontal_angle(given: Definition) -> float:
    angle = given.peek("ANGLE") if given.type in _BENDING else 0.0
    return angle * float(np.cos(given.peek("TILT")))


def _start_of_ring(
    types: Array, index: Array, definitions: list[Definition], notices: list[Notice]
) -> int:
    """The place of RECIRC. What comes before it is passed only once."""
    start = int(np.argmax(types == "RECIRC"))
    passed = [definitions[number] for number in dict.fromkeys(index[:start].tolist())]
    names = [given.name for given in passed if given.type in _MODELS or "L" in given.values]
    notices += about(
        "left-out", names, "before RECIRC the beam passes only once, so these elements are left out"
    )
    return start


def _joins(index: Array, types: Array, names: Array) -> tuple[Array, Array]:
    """Whether each bend has its namesake before it, and after it, with only markers between."""
    rows = np.flatnonzero(~np.isin(types, ("MARK", "WATCH"))[index])
    is_bend = np.isin(types, bends.JOINING)[index[rows]]
    joined = is_bend[1:] & (np.diff(names[index[rows]]) == 0)
    before, after = np.zeros((2, len(index)), bool)
    before[rows[1:]] = after[rows[:-1]] = joined
    return before, after


def _model(given: Definition, setting: Setting) -> list[Element]:
    with blaming(given.where), np.errstate(all="raise", under="ignore"):
        is_steerer = given.type in ("HKICK", "VKICK", "KICKER") and given.peek("B2")
        if (given.type in ("QUAD", "SBEN", "SOLE") or is_steerer) and setting.order(given) == 1:
            text = "elegant tracks a matrix of first order; radint keeps the chromatic terms"
            given.remark(text + (" and B2" if is_steerer else ""), "first-order")
        if given.type in _MODELS:
            return _MODELS[given.type](given, setting)
        if given.type not in PASSIVE:
            given.skip_rest()
            given.remark(f"radint has no model of {given.type} and takes it as a drift")
        length = given.number("L")
        columns: dict[str, Any] = {"exact": True} if length else {}  # its drifts keep true slopes
        if given.type in ("HMON", "VMON"):
            columns["monitor_gain"] = [given.type == "HMON", given.type == "VMON"]
        return [Element(given.name, PASSIVE.get(given.type, "other"), length, columns)]
