"""The beam at real current, and over time."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypedDict, Unpack

import numpy as np

from radint.adapters.common.source import naming
from radint.adapters.sources import Options, read_source
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.notices import RadintNotice
from radint.engine.result import Result
from radint.engine.scattering.evolution import START, Evolution, evolve
from radint.engine.scattering.filling import Filling
from radint.engine.scattering.result import Scattering, scatter
from radint.engine.units import parse_energy

from .acceptances import acceptance_of
from .solving import announced


class BunchOptions(Options, TypedDict, total=False):
    """The options of reading, and the arguments of ``scattering`` that describe the bunch."""

    population: float | None
    current: float | None
    acceptance: Any
    refpts: Any
    coulomb_log: float | str
    emittance_b: float | None
    bunch_length: float | None


@dataclass(frozen=True)
class Current:
    """What takes an equilibrium to real current, for the functions that solve many rings."""

    filling: Filling
    acceptance: Any = None
    refpts: Any = None

    @classmethod
    def split(cls, options: Mapping[str, Any]) -> tuple["Current | None", Any]:
        """From ``BunchOptions``: None if they say nothing of the bunch, and the ``Options``."""
        own = {key: options[key] for key in options.keys() - Options.__annotations__.keys()}
        if unknown := own.keys() - BunchOptions.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        reading = {key: value for key, value in options.items() if key not in own}
        own = {key: value for key, value in own.items() if value is not None}
        if not own:
            return None, reading
        table = own.pop("acceptance", None), own.pop("refpts", None)
        return cls(Filling(**own), *table), reading

    def with_value(self, name: str, value: float) -> "Current":
        """With another value of one of the arguments."""
        if name == "acceptance":
            return replace(self, acceptance=value, refpts=None)
        changes: dict[str, Any] = {name: value}
        return replace(self, filling=replace(self.filling, **changes))

    def check(self) -> None:
        """Refuse a bunch without a charge."""
        if not self.filling.is_charged:
            raise InputError("give the population of a bunch, as 4e10, or its current in A")

    def __call__(self, ring: Equilibrium) -> Scattering:
        """The steady beam in a ring."""
        acceptance = acceptance_of(self.acceptance, self.refpts, ring.lattice)
        return scatter(ring, self.filling, acceptance)


def scattering(
    source: Any,
    population: float | None = None,
    acceptance: Any = None,
    coulomb_log: float | str = "tail_cut",
    emittance_b: float | None = None,
    *,
    current: float | None = None,
    bunch_length: float | None = None,
    refpts: Any = None,
    energy: float | str | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    frequency_shift: float | None = None,
    path_change: float | None = None,
    method: str = "auto",
    **options: Unpack[Options],
) -> Scattering:
    """The steady beam with intrabeam scattering, and its Touschek lifetime, for any coupling.

    Args:
        source: as for ``equilibrium``, or a result of it.
        population: the particles in one bunch; or give its ``current`` [A].
        acceptance: the relative momentum acceptance. A number; a pair for the negative and the
            positive side; or a table along the ring with the columns s, negative and positive,
            as a mapping, an array or a text file. Without s, as pyAT's
            ``get_momentum_acceptance`` gives it, ``refpts`` are its elements. The RF bucket
            limits it, and stands in if none is given.
        coulomb_log: a number, or the recipe "tail_cut", "no_cut" or "madx".
        emittance_b: [m] the vertical emittance at zero current, for a flat design.
        bunch_length: [m] a measured rms length, in place of the RF's. It does not grow.

    The other arguments are those of ``equilibrium``. The result is an ``Equilibrium`` of the
    steady beam, and has the beam without scattering as ``zero_current``.

    References: K. Kubo and K. Oide, Phys. Rev. ST Accel. Beams 4, 124401 (2001); A. Piwinski,
    DESY 98-179.
    """
    filling = Filling(population, current, coulomb_log, emittance_b, bunch_length)
    at_current = Current(filling, acceptance, refpts)
    at_current.check()
    if isinstance(source, Equilibrium):
        solved = _solved(
            source, method, energy, delta, frequency_shift, path_change, *options.values()
        )
        return announced(at_current(solved))
    found = read_source(source, energy, sequence, **options)
    with naming(found.files, found.lattice.notices):
        shifts = {"frequency_shift": frequency_shift, "path_change": path_change}
        return announced(at_current(found.solve(delta, method=method, **shifts)))


def _solved(given: Equilibrium, method: str, *settings: Any) -> Equilibrium:
    """An equilibrium that was given as the source, at zero current."""
    if method != "auto" or any(setting is not None for setting in settings):
        raise InputError("the source is solved already; give the lattice to change how")
    return given.ring if isinstance(given, Scattering) else given


def evolution(
    source: Any,
    times: Iterable[float],
    start: Any = None,
    energy: Any = None,
    *,
    population: float | None = None,
    current: float | None = None,
    coulomb_log: float | str = "tail_cut",
    emittance_b: float | None = None,
    bunch_length: float | None = None,
    sequence: str | None = None,
    delta: float | None = None,
    method: str = "auto",
    **options: Unpack[Options],
) -> Evolution:
    """The emittances and the energy spread over time, as a ``Table``.

    Args:
        source: as for ``equilibrium``, or a result of it.
        times: [s] since the start.
        start: the beam at time zero: its emittance_a, emittance_b and energy_spread, as a mapping,
            in that order, or as a result. What is left out is as in the equilibrium.
        energy: the design energy; for a ramp, a function of the time, a value for each of
            ``times``, or a pair for a linear ramp from time zero to the last.
            The magnets follow the ramp, and the
            RF keeps the ratio of the bunch length to the energy spread.

    With a ``population`` or a ``current`` the beam scatters too; see ``scattering``. On a ramp,
    ``emittance_b`` is that at the lattice's own energy, and goes with the square of the energy.
    """
    filling = Filling(population, current, coulomb_log, emittance_b, bunch_length)
    seconds, first = _numbers(times, "times"), _start(start)
    if seconds.min() < 0:
        raise InputError(f"a time is {seconds.min():g} s; the beam starts at time zero")
    ramp = _ramp(energy, seconds)
    if isinstance(source, Equilibrium):
        ring = _solved(source, method, None if ramp else energy, delta, *options.values())
        table = evolve(ring, filling, seconds, first, ramp)
    else:
        try:
            found = read_source(source, None if ramp else energy, sequence, **options)
        except InputError:
            if ramp is None:
                raise
            # A source that states no energy has its RF set for the top of the ramp.
            found = read_source(source, max(map(ramp, seconds.tolist())), sequence, **options)
        with naming(found.files, found.lattice.notices):
            table = evolve(found.solve(delta, method=method), filling, seconds, first, ramp)
    for notice in table.notices:
        warnings.warn(notice.text, RadintNotice, stacklevel=2)
    return table


def _numbers(values: Any, name: str) -> Array:
    try:
        numbers = np.array(
            list(values)
            if isinstance(values, Iterable) and not isinstance(values, str)
            else [values],
            float,
        )
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite numbers, and at least one")
    return numbers


def _start(given: Any) -> dict[str, float]:
    if isinstance(given, Result):
        given = {name: getattr(given, name, None) for name in START}
    if given is None:
        return {}
    if hasattr(given, "keys") and all(isinstance(key, str) for key in dict(given)):
        values = {name: value for name, value in dict(given).items() if value is not None}
    elif len(numbers := _numbers(given, "start")) == len(START):
        values = dict(zip(START, numbers.tolist(), strict=True))
    else:
        raise InputError(f"start has {len(numbers)} values; give {', '.join(START)}")
    for name, value in values.items():
        if name not in START:
            raise InputError(f"start has no figure {name!r}; choose from {', '.join(START)}")
        if not (isinstance(value, Real) and 0 <= float(value) < 1):
            raise InputError(f"start has {name} = {value!r}; give a number in SI units, as 1e-7")
    return {name: float(value) for name, value in values.items()}


def _ramp(energy: Any, times: Array) -> Callable[[float], float] | None:
    """The energy [eV] as a function of the time, if it changes."""
    if callable(energy):
        return lambda time: parse_energy(energy(time))
    if isinstance(energy, str) or not isinstance(energy, Iterable):
        return None
    values = np.array([parse_energy(value) for value in energy])
    if len(values) == 2 != len(times):
        times = np.array([0.0, times.max()])
    if len(values) != len(times):
        raise InputError(f"there are {len(values)} energies for {len(times)} times")
    order = np.argsort(times, kind="stable")
    return lambda time: float(np.interp(time, times[order], values[order]))
