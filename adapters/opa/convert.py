"""An OPA file as the element model."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from radint.engine import elements
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, name_list

from ..common.beamlines import Beamlines
from ..common.definitions import Definition, assembled, blaming, notices_of, tilted
from .deck import Deck
from .undulators import undulator

#: The types without a steady field, and their kinds.
_PASSIVE = dict.fromkeys(("MARKER", "OPTICSMARKER", "PHOTONBEAM", "GIRDER"), "marker")
_PASSIVE |= {"MONITOR": "monitor", "KICKER": "other", "SEPTUM": "other"}
_OLD_MULTIPOLES = {"MULTIPOLE": 0, "OCTUPOLE": 4, "DECAPOLE": 5}
_MAX_ORDER = 40
#: Of what OPA loses, so many statements are named one by one.
_MOST_LOSSES = 20


def to_lattice(deck: Deck, energy: float | None = None, sequence: str | None = None) -> Lattice:
    """The element model of the last segment or the named one, at the file's energy or this [eV]."""
    definitions = list(deck.elements.values())
    lines = Beamlines(deck.lines, {given.name: _angle(given) for given in definitions})
    try:
        name, notices = _chosen(deck, lines, sequence)
        index, is_reversed = lines.expand(name)
    except InputError as error:
        raise InputError(f"{error}{_causes(deck, str(error))}") from None
    if energy is None and "ENERGY" not in deck.globals:
        notices.append(
            Notice("default-energy", "the file states no energy, so OPA's 1 GeV is taken")
        )
    energy = energy or 1e9 * deck.globals.get("ENERGY", 1.0)
    reverses_rolls = deck.globals.get("ROTINV") == 1
    cases, order = np.unique(2 * index + is_reversed, return_inverse=True)
    models = [_model(definitions[c // 2], c % 2 == 1, reverses_rolls) for c in cases.tolist()]
    used = [definitions[number] for number in np.unique(index)]
    names = {"", *lines.within(name), *(given.name for given in used)}
    losses = [notice for owner, notice in deck.losses if owner in names]
    notices += [*losses[:_MOST_LOSSES], *notices_of(used, ())]
    if len(losses) > _MOST_LOSSES:
        more = len(losses) - _MOST_LOSSES
        notices.append(Notice("opa-loses", f"OPA drops or misreads input in {more} more places"))
    try:
        lattice = assembled(models, order, energy)
    except InputError as error:
        # The lattice's own checks start with the names of the elements at fault.
        named = (
            given for given in used if str(error).startswith((f"{given.name}:", f"{given.name},"))
        )
        raise InputError(f"{next(named, deck.lines[name]).where}: {error}") from None
    return lattice.replace(periodicity=deck.periods.get(name, 1), notices=tuple(notices))


def _causes(deck: Deck, error: str) -> str:
    """The losses that may be why a segment cannot be built; first those of the same line."""
    line = error.partition(" (")[0] + " ("
    causes = [notice.text for _, notice in deck.losses if notice.text.startswith(line)][:1]
    causes += [notice.text for owner, notice in deck.losses if not owner]
    return "".join(f" [{text}]" for text in list(dict.fromkeys(causes))[:3])


def _chosen(deck: Deck, lines: Beamlines, sequence: str | None) -> tuple[str, list[Notice]]:
    if not deck.lines:
        raise InputError("no segment is defined; is the file cut off?")
    name = lines.chosen(sequence[:16])[0] if sequence else deck.last_line
    if sequence or lines.is_ring(name, deck.periods.get(name, 1)):
        return name, []
    rings = []
    for other in deck.lines:
        with contextlib.suppress(InputError):
            rings += [other] if lines.is_ring(other, deck.periods.get(other, 1)) else []
    text = f"the last segment, {name}, is no whole ring; --sequence chooses one: {name_list(rings)}"
    return name, [Notice("chosen-line", text)] if rings else []


def _angle(given: Definition) -> float:
    """The horizontal bend [rad]."""
    if given.type not in ("BENDING", "COMBINED"):
        return 0.0
    return math.radians(given.peek("T")) * math.cos(math.radians(given.peek("ROT")))


def _model(given: Definition, is_reversed: bool, reverses_rolls: bool) -> list[Element]:
    with blaming(given.where), np.errstate(all="raise", under="ignore"):
        name, length = given.name, given.number("L")
        roll = math.radians(given.number("ROT")) * (-1 if is_reversed and reverses_rolls else 1)
        given.skip_rest()  # the deck has named what OPA does not know
        if given.type in _PASSIVE:
            return [Element(name, _PASSIVE[given.type], length, {})]
        if given.type in ("QUADRUPOLE", "SOLENOID") and given.number("K") and not length:
            given.remark(f"without a length, a {given.type.lower()} does nothing, as in OPA")
        if given.type == "DRIFT":
            return [elements.drift(name, length)]
        if given.type == "ROTATION":
            return [elements.rotation(name, roll)]
        if given.type == "SOLENOID":
            return [elements.solenoid(name, length, -2 * given.number("K"))]
        if given.type == "UNDULATOR":
            rows = undulator(given)[:: -1 if is_reversed else 1]
            return [tilted(row, roll) if row.kind == "wiggler" else row for row in rows]
        return [tilted(_magnet(given, length, is_reversed), roll)]


def _magnet(given: Definition, length: float, is_reversed: bool) -> Element:
    name = given.name
    if given.type in ("BENDING", "COMBINED"):
        return _bend(given, length, is_reversed)
    if given.type == "QUADRUPOLE":
        return Element(name, "quadrupole", length, {"multipoles": [0, given.number("K") * length]})
    if given.type == "SEXTUPOLE":
        strength = given.number("K") * (length or 1.0)
        return Element(name, "sextupole", length, {"multipoles": [0, 0, strength]})
    if given.type in _OLD_MULTIPOLES:
        order, strength = round(given.number("N", _OLD_MULTIPOLES[given.type])), given.number("K")
        if not 0 <= order <= _MAX_ORDER:
            raise InputError(f"n is {order}; give an order from 1 to {_MAX_ORDER}")
        if strength and not order:
            given.remark("without n, a multipole does nothing, as in OPA")
        return Element(
            name, "multipole", 0.0, {"multipoles": [*[0] * (order - 1), strength * bool(order)]}
        )
    kick = -given.number("DXP") if given.type == "H-CORRECTOR" else 1j * given.number("DYP")
    return Element(name, "corrector", 0.0, {"multipoles": [kick / 1e3]})


def _bend(given: Definition, length: float, is_reversed: bool) -> Element:
    if length == 0:
        raise InputError("a bend needs a length")
    angle, gap = math.radians(given.number("T")), given.number("GAP") / 1e3
    faces = [math.radians(given.number(key)) for key in ("T1", "T2")]
    # K1 sets both fringe integrals, so the later of it and a side's own holds.
    keys = [[key for key in given.values if key in ("K1", own)] for own in ("K1IN", "K1EX")]
    fringes = [gap * given.number(each[-1]) if each else 0.0 for each in keys]
    field = [0.0, given.number("K") * length]
    if given.number("M"):
        field.append(given.number("M") * length)
    straight = Element(given.name, "quadrupole", length, {"multipoles": field})
    if angle == 0:
        return straight
    order = -1 if is_reversed else 1
    columns = {"angle": angle, "edge_curvature": [angle / length] * 2}
    columns |= {"edge_angle": faces[::order], "fringe": fringes[::order], "multipoles": field}
    return replace(straight, kind="bend", columns=columns)
