"""Quantities as people write and read them."""

import math
import re

from .errors import InputError
from .particle import ELECTRON, Particle

_PREFIXES = {-12: "p", -9: "n", -6: "u", -3: "m", 0: "", 3: "k", 6: "M", 9: "G", 12: "T"}
_SCALED_UNITS = {
    "m": (-12, 0),
    "s": (-9, 0),
    "eV": (-3, 12),
    "V": (0, 9),
    "Hz": (0, 9),
    "A": (-9, 0),
}
_ENERGY_UNITS = {"": 1.0, "ev": 1.0, "kev": 1e3, "mev": 1e6, "gev": 1e9, "tev": 1e12}
_ENERGY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)\s*", re.IGNORECASE)


def parse_energy(energy: float | str) -> float:
    """An energy in eV, from a number in eV or text such as "2.7GeV", "2700 MeV" or "2.7e9"."""
    if isinstance(energy, str):
        match = _ENERGY.fullmatch(energy)
        if not match or match[2].lower() not in _ENERGY_UNITS:
            raise InputError(f"cannot read the energy {energy!r}; write 2.7GeV, 2700MeV or 2.7e9")
        energy = float(match[1]) * _ENERGY_UNITS[match[2].lower()]
    check_energy(float(energy), ELECTRON)
    return float(energy)


def check_energy(energy: float, particle: Particle) -> None:
    """Refuse a total energy [eV] that the particle cannot have."""
    if not 0 < energy < 1e18:
        raise InputError(f"the energy is {energy:g} eV; give a positive one below 1e18, as 2.7GeV")
    if energy <= particle.mass:
        raise InputError(
            f"an energy of {energy:g} eV is below the {particle.name}'s rest energy. The unit of "
            f"a bare number is eV: write 2.7GeV, 2700MeV or 2.7e9"
        )


def scale_for(value: float, unit: str) -> tuple[float, str]:
    """The factor and the prefixed unit that bring ``value`` between 1 and 1000."""
    if unit not in _SCALED_UNITS or value == 0 or not math.isfinite(value):
        return 1.0, unit
    if unit == "s" and abs(value) >= 3600:
        return 1 / 3600, "h"
    lowest, highest = _SCALED_UNITS[unit]
    exponent = min(max(3 * math.floor(math.log10(abs(value)) / 3), lowest), highest)
    return 10.0**-exponent, _PREFIXES[exponent] + unit


def format_quantity(value: float | None, unit: str = "", digits: int = 6) -> str:
    """A value with its unit scaled to it, as "157.79 pm"; a dash for None."""
    if value is None:
        return "-"
    factor, scaled = scale_for(value, unit)
    rounded = float(f"{value * factor + 0.0:.{digits}g}")
    return f"{rounded:.{max(digits, 3)}g} {scaled}".rstrip()
