"""elegant's wigglers and cavities."""

import math

from radint.engine import elements
from radint.engine.elements import Element
from radint.engine.errors import InputError
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.wiggler import Harmonic

from ..common.definitions import Definition
from .magnets import MAX_ORDER
from .placing import Setting, placed
from .sdds import first_page

_DEFAULT_FREQUENCY = 500e6  # Hz


def _period(given: Definition, count: float, key: str) -> float:
    if count < 1 or given.number("L") <= 0:
        raise InputError(f"{given.type} needs L and {key}")
    return given.number("L") / count


def _peak_field(k: float, period: float, setting: Setting) -> float:
    """[T] for a deflection parameter K."""
    particle = setting.particle
    return 2 * math.pi * k * particle.mass / (abs(particle.charge) * SPEED_OF_LIGHT * period)


def wiggler(given: Definition, setting: Setting) -> list[Element]:
    """WIGGLER, by K, B or RADIUS, in this order of precedence."""
    k, field, radius = (given.number(key) for key in ("K", "B", "RADIUS"))
    period = _period(given, given.number("POLES") / 2, "POLES")
    if k > 0:
        field = _peak_field(k, period, setting)
    elif field <= 0:
        field = setting.rigidity / radius if radius else 0.0
    if not given.number("FOCUSING", 1):
        given.remark("FOCUSING=0 is left out: the wiggler focuses, as its field does")
    return [placed(elements.wiggler(given.name, given.number("L"), period, field), given)]


def canonical_wiggler(given: Definition, setting: Setting) -> list[Element]:
    """CWIGGLER, sinusoidal or with harmonics from files."""
    both = given.number("B_MAX")
    vertical_field, horizontal_field = given.number("BY_MAX"), given.number("BX_MAX")
    peaks = {"x": both or vertical_field, "y": both or horizontal_field}
    is_helical, is_vertical = given.number("HELICAL"), given.number("VERTICAL")
    files = {"x": given.text("BY_FILE"), "y": given.text("BX_FILE")}
    if not given.number("SINUSOIDAL"):
        waves = [
            wave
            for plane, name in files.items()
            if name
            for wave in _harmonics(setting, name, plane, peaks[plane])
        ]
    elif is_helical:
        waves = [Harmonic(peaks["x"]), Harmonic(peaks["y"], phase=math.pi / 2, plane="y")]
    else:
        plane = "y" if is_vertical else "x"
        waves = [Harmonic(peaks[plane], plane=plane)]
    length, period = given.number("L"), _period(given, given.number("PERIODS"), "PERIODS")
    if not waves:
        given.remark("without SINUSOIDAL=1, BY_FILE or BX_FILE it has no field, as in elegant")
        return [elements.drift(given.name, length)]
    return [placed(elements.wiggler(given.name, length, period, waves), given)]


def _harmonics(setting: Setting, name: str, plane: str, peak: float) -> list[Harmonic]:
    page = first_page(setting.deck.file(name))
    across_pole = "KxOverKw" if plane == "x" else "KyOverKw"
    rows = list(zip(*map(page.column, ("Cmn", "KzOverKw", "Phase", across_pole)), strict=True))
    if not all(1 <= number <= MAX_ORDER for _, number, _, _ in rows):
        raise InputError(f"{name}: KzOverKw must lie between 1 and {MAX_ORDER}")
    return [
        Harmonic(peak * share, round(number), phase, plane, roll_off)
        for share, number, phase, roll_off in rows
    ]


def kick_map(given: Definition, setting: Setting) -> list[Element]:
    """UKICKMAP: the ideal undulator from which elegant too takes the radiation."""
    k = given.number("KREF") * given.number("FIELD_FACTOR", 1) or given.number("KACTUAL")
    length = given.number("L")
    given.skip_rest()
    if k <= 0:
        given.remark("the kick map is left out, and without KREF the UKICKMAP is taken as a drift")
        return [elements.drift(given.name, length)]
    given.remark("the kick map is left out; it is taken as an ideal planar undulator of its K")
    period = _period(given, given.number("PERIODS"), "PERIODS")
    field = _peak_field(k, period, setting)
    return [placed(elements.wiggler(given.name, length, period, field), given)]


def cavity(given: Definition, setting: Setting) -> list[Element]:
    """RFCA and its kin. A particle late by t gains ``VOLT sin(PHASE + 2 pi FREQ t)``."""
    if given.number("CHANGE_P0"):
        given.remark("CHANGE_P0 is left out: the beam is not accelerated")
    given.read.update("Q DX DY PHASE_REFERENCE CHANGE_T FIDUCIAL T_REFERENCE LOCK_PHASE".split())
    phase = math.pi - math.radians(given.number("PHASE"))
    voltage, frequency = given.number("VOLT"), given.number("FREQ", _DEFAULT_FREQUENCY)
    return [elements.cavity(given.name, voltage, frequency, phase=phase, length=given.number("L"))]
