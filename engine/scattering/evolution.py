"""The beam over time: damping, quanta, intrabeam scattering, and the ramp of a booster."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from ..arrays import Array
from ..equilibrium import Equilibrium, solve
from ..errors import InputError, UnstableError
from ..notices import Notice
from ..table import Table
from .balance import StoredBunch
from .damping import directions
from .filling import Filling
from .places import Nodes

#: The figures that a beam starts with.
START = ("emittance_a", "emittance_b", "energy_spread")
_UNITS = {"time": "s", "energy": "eV", "emittance_a": "m", "emittance_b": "m", "bunch_length": "m"}
#: A ramped ring is solved at energies so far apart in their logarithm. Between them the damping
#: and the quanta are scaled, which is exact but for devices of fixed field.
_ENERGY_STEP = 0.02
_TOLERANCE = 1e-8
#: An emittance that has grown so many times is no longer a beam.
_LOST = 1e30
_TOO_COLD = (
    "a beam that scatters needs emittances and an energy spread well above zero at its start"
)


class Evolution(Table):
    """The beam over time, a row a time. The bunch length is NaN in a ring without RF."""

    notices: tuple[Notice, ...] = ()


def evolve(
    ring: Equilibrium,
    filling: Filling,
    times: Array,
    start: Mapping[str, float],
    ramp: Callable[[float], float] | None = None,
) -> Evolution:
    """The beam at some times [s], from the figures ``start`` at time zero.

    ``ramp`` gives the design energy [eV] at a time. The magnets follow it, and the RF keeps the
    ratio of the bunch's length to its energy spread.
    """
    from scipy.integrate import solve_ivp

    particle = ring.lattice.particle
    energy_at = ramp or (lambda _: ring.energy)
    notices = ring.notices
    if ramp is not None and ring.envelope is not None and ring.envelope.focusing is not None:
        whole, ring = ring, _without_rf(ring, ring.energy)
        notices += _without_rf_notices(whole, ring)
    stored = StoredBunch.of(ring, filling)

    @cache
    def on_grid(number: int) -> StoredBunch:
        energy = ring.energy * math.exp(number * _ENERGY_STEP)
        return stored if ramp is None else stored.at_energy(_without_rf(ring, energy))

    def neighbours(time: float) -> list[tuple[float, StoredBunch, float]]:
        """The weight, the bunch and the ratio of the energies, for the solutions around a time."""
        place = math.log(energy_at(time) / ring.energy) / _ENERGY_STEP
        near = sorted({math.floor(place), math.ceil(place)}, key=lambda n: abs(place - n))
        return [
            (1 - abs(place - n), on_grid(n), math.exp((place - n) * _ENERGY_STEP)) for n in near
        ]

    def shrinking(time: float) -> float:
        """The adiabatic damping of all three emittances since the start."""
        return particle.rigidity(energy_at(0.0)) / particle.rigidity(energy_at(time))

    _, nearest, ratio = neighbours(0.0)[0]
    first = _first_beam(nearest, ratio, start)
    if stored.population and (first.diagonal() < 1e-7 * nearest.damping.settled.diagonal()).any():
        raise InputError(_TOO_COLD)
    nodes = Nodes.of(ring, [first, stored.damping.settled]) if stored.population else None
    # The unknowns are the normalised moments, in units of the first beam's sizes.
    sizes = np.sqrt(np.maximum(first.diagonal(), np.abs(nearest.damping.settled.diagonal())))
    sizes = np.maximum(sizes, 1e-8 * sizes[:4].max())
    basis = directions(stored.damping.coupled if ramp is None else 4)
    in_metres, in_sizes = basis * np.outer(sizes, sizes), basis / np.outer(sizes, sizes)

    def beam_at(time: float, state: Array) -> Array:
        beam: Array = np.tensordot(state, in_metres, 1) * shrinking(time)
        return beam

    def derivative(time: float, state: Array) -> Array:
        if not np.abs(state).max() < _LOST:
            raise UnstableError(f"the beam grows without bound, and is lost by {time:.3g} s")
        beam, near, heating = beam_at(time, state), neighbours(time), np.zeros((6, 6))
        if nodes is not None:
            heating += sum(w * b.heating(nodes, beam, r).mean(nodes.weight) for w, b, r in near)
        change = sum(w * bunch.damping.change(beam, heating, ratio) for w, bunch, ratio in near)
        return np.tensordot(in_sizes, change, 2) / shrinking(time)

    asked, (times, row_of) = times, np.unique(times, return_inverse=True)
    states = np.tensordot(in_sizes, first, 2)[:, None].repeat(len(times), axis=1)
    if times[-1] > 0:
        settings = {"rtol": _TOLERANCE, "atol": 1e-7 * _TOLERANCE, "method": "LSODA"}
        if ramp is not None:  # so that no step passes over a change of the energy
            settings["max_step"] = times[-1] / 200
        try:
            found = solve_ivp(derivative, (0.0, times[-1]), states[:, 0], t_eval=times, **settings)
        except np.linalg.LinAlgError:
            raise InputError(_TOO_COLD) from None
        if not found.success:
            raise UnstableError(f"the beam's evolution could not be followed: {found.message}")
        states = found.y
    rows = [
        {"time": time, "energy": energy_at(time)}
        | vars(neighbours(time)[0][1].figures(beam_at(time, state)))
        for time, state in zip(asked.tolist(), states.T[row_of], strict=True)
    ]
    # A mode without excitation ends at the rounding of the others, which has either sign.
    table = Evolution({name: np.abs([row[name] for row in rows]) for name in rows[0]}, _UNITS)
    table.notices = (*notices, *stored.notices)
    return table


def _without_rf(ring: Equilibrium, energy: float) -> Equilibrium:
    """The ring at an energy, without synchrotron motion or sawtooth: its RF is not known there."""
    lattice = ring.lattice.replace(energy=energy, rf_on=False)
    as_asked = ring.method == "integrals" and not ring.method_reason
    return solve(lattice, ring.delta, guess=ring.solved, method="integrals" if as_asked else "auto")


def _without_rf_notices(whole: Equilibrium, plain: Equilibrium) -> tuple[Notice, ...]:
    floor = 1e-6 * max(whole.emittance_a or 0.0, whole.emittance_b or 0.0)
    pairs = {name: (getattr(plain, name), getattr(whole, name)) for name in START}
    misses = {name: (a + floor) / (b + floor) - 1 for name, (a, b) in pairs.items() if a and b}
    name = max(misses, key=lambda name: abs(misses[name]), default="")
    if abs(misses.get(name, 0.0)) < 0.01:
        return ()
    text = (
        "on a ramp the RF is not known, so synchro-betatron coupling and the energy sawtooth are "
        f"left out; at the lattice's own energy that changes {name} by {100 * misses[name]:+.2g} %"
    )
    return (Notice("ramp-without-rf", text),)


def _first_beam(bunch: StoredBunch, energy_ratio: float, start: Mapping[str, float]) -> Array:
    """The beam with these figures, and with the others as at zero current."""
    damping = bunch.damping
    settled = damping.settled * energy_ratio**2
    wanted = dict(enumerate(damping.emittances(settled)))
    like = settled if damping.ring.beam else (damping.vectors @ damping.vectors.conj().T).real
    for mode, name in enumerate(START):
        if name in start:
            wanted[mode] = start[name]
        elif getattr(damping.ring, name) is None:
            raise InputError(f"mode {'abe'[mode]} is anti-damped, so start must give its {name}")
    if "energy_spread" in start:
        wanted[2] = damping.emittances(like)[2] * (wanted[2] / damping.spread(like)) ** 2
    if bunch.population and 0 in wanted.values():
        raise InputError(_TOO_COLD)
    return damping.with_emittances(like, wanted)
