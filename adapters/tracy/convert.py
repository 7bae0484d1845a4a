"""A Tracy file as the element model."""

import math
from dataclasses import replace

import numpy as np

from radint.engine import elements
from radint.engine.arrays import Array
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice
from radint.engine.particle import ELECTRON, SPEED_OF_LIGHT
from radint.engine.wiggler import Harmonic

from ..common.beamlines import Beamlines
from ..common.conventions import trimmed
from ..common.definitions import Definition, assembled, blaming, notices_of, tilted
from .deck import Deck

#: Settings of Tracy's integrators and bookkeeping. HARNUM counts only without a frequency.
_IDLE = ("N", "METHOD", "DBNAME", "HARNUM", "HARMONICNUMBER")
_MAX_ORDER = 40
#: The kind of each magnet, and the order of its K; 1 is a quadrupole.
_MAGNETS = {
    "BENDING": ("bend", 1),
    "QUADRUPOLE": ("quadrupole", 1),
    "SEXTUPOLE": ("sextupole", 2),
    "OCTUPOLE": ("octupole", 3),
    "MULTIPOLE": ("multipole", None),
    **dict.fromkeys(("CORRECTOR", "HORIZONTALSTEERER", "VERTICALSTEERER"), ("corrector", None)),
}
_PASSIVE = {
    "DRIFT": "drift",
    "MARKER": "marker",
    "BEAMPOSITIONMONITOR": "monitor",
    "BPM": "monitor",
}


def to_lattice(deck: Deck, energy: float | None = None, sequence: str | None = None) -> Lattice:
    """The element model of CELL or of the named line, at the file's energy or this one [eV]."""
    definitions = list(deck.elements.values())
    lines = Beamlines(deck.lines, {given.name: _angle(given) for given in definitions})
    name, notices = lines.chosen(sequence or (deck.used if deck.used in deck.lines else ""))
    index, is_reversed = lines.expand(name)
    stated = deck.variables.get("ENERGY", 0.0) * 1e9
    if not (energy := energy or stated):
        raise InputError('the file states no energy; give --energy 2.7GeV, or energy="2.7GeV"')
    cases, order = np.unique(2 * index + is_reversed, return_inverse=True)
    rigidity = ELECTRON.rigidity(max(stated, ELECTRON.mass) if stated else energy)
    models = [[_model(definitions[c // 2], c % 2 == 1, rigidity)] for c in cases.tolist()]
    periods = deck.symmetry if name == "CELL" else 1
    if periods > 1 and not lines.is_ring(name, periods):
        degrees = math.degrees(lines.angle(name))
        text = f"SYMMETRY={periods} is left out, as CELL bends by {degrees:.4g} degrees"
        notices.append(Notice("left-out", text))
        periods = 1
    circumference = periods * float(np.array([rows[0].length for rows in models])[order].sum())
    for rows, case in zip(models, cases.tolist(), strict=True):
        if rows[0].kind == "cavity":
            rows[0] = _with_frequency(rows[0], definitions[case // 2], circumference, energy)
    notices += notices_of([definitions[number] for number in np.unique(index)], _IDLE)
    return assembled(models, order, energy).replace(periodicity=periods, notices=tuple(notices))


def _angle(given: Definition) -> float:
    """The horizontal bend [rad]."""
    return math.radians(given.peek("T")) * math.cos(math.radians(given.peek("ROLL")))


def _model(given: Definition, is_reversed: bool, rigidity: float) -> Element:
    with blaming(given.where), np.errstate(all="raise", under="ignore"):
        name, length = given.name, given.number("L")
        if given.type in _PASSIVE:
            return Element(name, _PASSIVE[given.type], length, {})
        if given.type in _MAGNETS:
            return _rolled(_magnet(given, is_reversed), given)
        if given.type == "WIGGLER":
            return _rolled(_wiggler(given, rigidity), given)
        if given.type == "SOLENOID":
            return elements.solenoid(name, length, given.number("BOBRHO"))
        if given.type == "CAVITY":
            voltage, frequency = given.number("VOLTAGE"), given.number("FREQUENCY")
            phase = math.radians(given.number("PHI") + given.number("PHASE"))
            return elements.cavity(name, voltage, frequency, phase=phase, length=length)
        given.skip_rest()
        given.remark(f"radint has no model of {given.type} and takes it as a drift")
        return Element(name, "other", length, {})


def _with_frequency(row: Element, given: Definition, length: float, energy: float) -> Element:
    """A powered cavity without FREQUENCY runs at its harmonic of a ring of this length [m]."""
    if row.columns["rf_frequency"] or not row.columns["rf_voltage"]:
        return row
    with blaming(given.where):
        harmonic = given.number("HARNUM") or given.number("HARMONICNUMBER")
        if harmonic <= 0 or length <= 0:
            given.remark("without FREQUENCY or HARNUM, its VOLTAGE is left out")
            return replace(row, columns={})
        frequency = harmonic * ELECTRON.beta(energy) * SPEED_OF_LIGHT / length
    given.remark(
        f"it has no FREQUENCY, so {frequency / 1e6:.6g} MHz is taken from HARNUM", "harmonic"
    )
    return replace(row, columns={**row.columns, "rf_frequency": frequency})


def _rolled(row: Element, given: Definition) -> Element:
    """ROLL is a design tilt: the path turns with a rolled bend."""
    return tilted(row, math.radians(given.number("ROLL")))


def _magnet(given: Definition, is_reversed: bool) -> Element:
    """A magnet without length has integrated strengths."""
    kind, order = _MAGNETS[given.type]
    length, angle = given.number("L"), math.radians(given.number("T"))
    field = _higher_orders(given)
    if order is not None and "K" in given.values:
        field.real[order] = given.number("K")
    field = trimmed(field) * (length or 1.0)
    faces = [math.radians(given.number(key)) for key in ("T1", "T2")]
    gap = given.number("GAP")
    if angle == 0:
        kind = "multipole" if kind == "bend" else kind
        return Element(given.name, kind, length, {"multipoles": field})
    if length == 0:
        raise InputError("a bend needs a length")
    if is_reversed:
        faces.reverse()
    columns = {
        "angle": angle,
        "multipoles": field,
        "edge_angle": faces,
        "edge_curvature": [angle / length] * 2,
        # Tracy's fringe integral is 1/2, and it gives a face that is not turned no fringe field.
        "fringe": [gap / 2 if face else 0.0 for face in faces],
    }
    return Element(given.name, "bend", length, columns)


def _rows(given: Definition, key: str, width: int) -> list[list[float]]:
    """A list of groups of numbers, each of which starts with its order."""
    numbers = given.numbers(key)
    if len(numbers) % width or any(n not in range(1, _MAX_ORDER + 1) for n in numbers[::width]):
        raise InputError(f"{key} takes groups of {width}, each with an order of 1 to {_MAX_ORDER}")
    return [list(numbers[at : at + width]) for at in range(0, len(numbers), width)]


def _higher_orders(given: Definition) -> Array:
    """HOM=(n, b_n, a_n, ...), where n = 2 is a quadrupole."""
    field = np.zeros(_MAX_ORDER, complex)
    for order, normal, skew in _rows(given, "HOM", 3):
        field[int(order) - 1] = complex(normal, skew)
    return field


def _wiggler(given: Definition, rigidity: float) -> Element:
    """Tracy gives each field over the rigidity, and its roll-off as a wave number [1/m]."""
    length, period = given.number("L"), given.number("LAMBDA")
    if period <= 0:
        raise InputError("a wiggler needs its period, LAMBDA")
    first = [1.0, *map(given.number, ("KXV", "BOBRHOV", "KXH", "BOBRHOH", "PHI"))]
    k = 2 * math.pi / period
    waves = []
    for number, kx_v, vertical, kx_h, horizontal, phase in [first, *_rows(given, "HARM", 6)]:
        waves.append(Harmonic(vertical * rigidity, int(number), roll_off=kx_v / k))
        if horizontal:
            waves.append(Harmonic(horizontal * rigidity, int(number), phase, "y", kx_h / k))
    return elements.wiggler(given.name, length, period, waves)
