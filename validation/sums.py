"""A ring's figures as sums over its elements, in which the causes of a difference add up.

An emittance is the ratio of two sums, a mode's excitation and its damping rate. These two stay
finite and linear in each cause, also where the damping passes through zero.
"""

import math

from radint.engine.lattice import Lattice
from radint.engine.radiation.figures import ring_figures

from .quantities import Values

#: The sum that stands for a figure, as a product of powers of figures. Any other figure is a sum.
_POWERS: dict[str, dict[str, int]] = {
    **{f"j_{mode}": {f"j_{mode}": 1, "energy_loss": 1} for mode in "abe"},
    **{f"tau_{mode}": {f"tau_{mode}": -1} for mode in "abe"},
    **{f"emittance_{mode}": {f"emittance_{mode}": 1, f"tau_{mode}": -1} for mode in "ab"},
    "energy_spread": {"energy_spread": 2, "tau_e": -1},
    "synchrotron_tune": {"synchrotron_tune": 2},
    "bunch_length": {"bunch_length": 1, "synchrotron_tune": 1, "energy_spread": -1},
}


def parts(name: str) -> set[str]:
    """The figures whose sums give this one."""
    return {name}.union(*(parts(each) for each in _POWERS.get(name, ()) if each != name))


def _product(name: str, figures: Values) -> float:
    powers = _POWERS.get(name, {name: 1}).items()
    product = math.prod((figures.get(n, 1.0) or 1e-100) ** power for n, power in powers)
    # An excitation is positive, whichever sign a code gives to the emittance of a growing mode.
    return abs(product) if name.startswith(("emittance", "energy_spread")) else product


def to_sums(figures: Values, others: Values) -> dict[str, float]:
    """The sum for each figure. ``others`` stand in for figures that the code does not give."""
    return {name: _product(name, {**others, **figures}) for name in figures}


def to_figures(sums: Values, others: Values) -> dict[str, float]:
    """The reverse. The damping time and the emittance of a growing mode are negative."""
    figures = {**others, **sums}
    for name in (name for name in _POWERS if name in sums):
        rest = (figures.get(n, 1.0) ** power for n, power in _POWERS[name].items() if n != name)
        own, power = sums[name] / math.prod(rest) or 1e-100, _POWERS[name][name]
        figures[name] = math.sqrt(abs(own)) if power == 2 else own**power
    return {name: figures[name] for name in sums}


def sum_tolerances(figures: Values, allowed: Values) -> dict[str, float]:
    """By how much each sum changes when its own figure does by its tolerance."""
    return {
        name: abs(_product(name, {**figures, name: figures[name] + step}) - _product(name, figures))
        for name, step in allowed.items()
    }


def sums_of(lattice: Lattice, delta: float, integrals: Values) -> dict[str, float]:
    """The sums that a ring's integrals give, whether its modes are damped or not."""
    plain = ring_figures(lattice, delta, {**integrals, "i4a": 0.0, "i4b": 0.0})
    sums = to_sums({name: value for name, value in plain.items() if value is not None}, {})
    a, b = (integrals[name] / integrals["i2"] for name in ("i4a", "i4b"))
    for mode, factor in (("a", 1 - a), ("b", 1 - b), ("e", 1 + (a + b) / 2)):
        sums[f"j_{mode}"] *= factor
        sums[f"tau_{mode}"] *= factor
    return {**sums, **integrals}
