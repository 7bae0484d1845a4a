"""Whether the integrals hold for a ring, and by how much they miss where they do not."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..lattice import Lattice
from ..notices import Notice, name_list
from ..optics.transport import Transport
from ..tracking.given_maps import energy_steps, timed_maps, unbalanced_maps
from .bunch import Bunch
from .envelope.beam import LEAST_LOSS, Envelope
from .envelope.steady import Arcs
from .figures import RingFigures
from .integrals import Integrals
from .sawtooth import sawtooth_of
from .sawtooth_effect import sawtooth_effect
from .written_taper import is_tapered, with_taper_marked

#: The integrals hold where they miss no emittance or damping time by more than this share. That
#: leaves room below 0.3 % for the error of the estimate.
TOLERANCE = 2e-3
#: The same for the synchrotron motion, whose sizes vary along a ring by as much.
_LONGITUDINAL = dict.fromkeys(("energy_spread", "synchrotron_tune", "bunch_length"), 5e-3)
_ALLOWED = _LONGITUDINAL | dict.fromkeys(
    ("emittance_a", "emittance_b", "tau_a", "tau_b", "tau_e", "tilt"), TOLERANCE
)
#: An emittance this much below the other one is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Miss:
    """By what share the integrals miss a figure, and why."""

    size: float = 0.0  #: NaN if it is not known
    figure: str = ""
    cause: str = ""
    kind: str = ""  #: of the cause; a miss within the tolerance has none

    @property
    def matters(self) -> bool:
        """Whether it is beyond the tolerance."""
        return bool(self.kind)

    def __str__(self) -> str:
        amount = f"by {100 * self.size:.2g} %" if self.size < 0.995 else "altogether"
        return f"{self.cause}, so the integrals miss {self.figure} {amount}"

    def notices(self) -> list[Notice]:
        """What to tell with a result of the integrals."""
        advice = "the default method includes this effect, as it takes the envelope for this ring"
        return [Notice(self.kind, f"{self}; {advice}")] if self.matters else []


def has_sawtooth(lattice: Lattice) -> bool:
    """Whether the source tracks the ring with its energy loss, and with RF to make up for it."""
    return lattice.radiates and lattice.rf_on and lattice.rf is not None


def needs_6d_orbit(lattice: Lattice) -> str | None:
    """What in a ring has no model at constant energy, if anything."""
    if has_sawtooth(lattice):
        if is_tapered(with_taper_marked(lattice)):
            return "the source radiates and is tapered"
        if names := name_list(lattice.name[unbalanced_maps(lattice)[0]]):
            return f"the transfer matrix of {names} is not symplectic, and damps"
    if not lattice.rf_on:
        return None
    if lattice.rf is None and not lattice.column("matrix")[:, 4, 5].any():
        return None
    timed = lattice.differs_in(["crab_voltage"]) | timed_maps(lattice) | energy_steps(lattice)
    if timed.any():
        return f"the kick or energy change of {name_list(lattice.name[timed])} needs the 6D orbit"
    return None


def steady_miss(
    solved: Transport, arcs: Arcs | None, figures: Mapping[str, Any], bunch: Bunch | None
) -> tuple[Miss, Envelope | None]:
    """What the integrals miss of the envelope at constant energy, and that envelope if solved.

    ``arcs`` are needed if the RF is on. Without it, most rings are so far from any resonance that
    no envelope need be solved: no miss is larger than some damping rates over that distance.
    """
    lattice = solved.line.lattice
    loss = figures["energy_loss"] / (lattice.energy * lattice.periodicity)
    if not loss > LEAST_LOSS:
        return Miss(math.nan), None
    if arcs is None:
        a, b = (figures[f"tune_{mode}"] / lattice.periodicity for mode in "ab")
        distance = 2 * math.pi * min(_from_integer(q, 1) for q in (a - b, a + b, 2 * a, 2 * b))
        partitions = abs(figures["j_a"]), abs(figures["j_b"])
        largest = loss * (max(partitions) + 1) / min(*partitions, 1.0) if all(partitions) else 1.0
        if largest < TOLERANCE * distance:
            return Miss(largest / distance), None
        arcs = Arcs(solved)
    oscillating = bunch if lattice.rf_on and bunch and _oscillates(figures, bunch) else None
    envelope = arcs.envelope(oscillating)
    size, name = _largest_miss(figures, envelope)
    if size <= _ALLOWED[name]:
        return Miss(size), envelope
    label = "the tilt of the beam" if name == "tilt" else RingFigures.labels()[name][0].lower()
    a, b, tune = figures["tune_a"], figures["tune_b"], figures["synchrotron_tune"]
    distance = min(_from_integer(tune, lattice.periodicity) for tune in (a - b, a + b))
    cause = f"the tunes are {distance:.2g} from a coupling resonance"
    if not oscillating or _largest_miss(figures, arcs.envelope(None))[0] > size / 2:
        rate = figures["energy_loss"] / (4 * math.pi * lattice.energy)
        cause += f" and the damping rate is {rate:.2g} in tune units"
        return Miss(size, label, cause, "unresolved-modes"), envelope
    if name in _LONGITUDINAL or name == "tau_e":
        cause = f"the synchrotron tune is {tune:.3g}, and the energy changes within a turn"
        return Miss(size, f"the {label}", cause, "large-synchrotron-tune"), envelope
    if distance < tune / 10 or name == "tilt":
        cause += ", and dispersion at the cavities shifts them"
    else:
        distance = _from_integer(figures[f"tune_{name[-1]}"], lattice.periodicity)
        cause = (
            f"dispersion at the cavities couples tune {name[-1]}, {distance:.3g} from an integer, "
            f"to the synchrotron tune of {tune:.3g}"
        )
    return Miss(size, label, cause, "synchro-betatron"), envelope


def sawtooth_miss(solved: Transport, integrals: Integrals, fixed_path: bool) -> Miss:
    """An estimate of what the integrals miss of the energy sawtooth."""
    with np.errstate(over="ignore", invalid="ignore"):
        size = sawtooth_effect(solved, integrals, fixed_path)
    if size <= TOLERANCE:
        return Miss(size)
    swing = sawtooth_of(solved, integrals).swing
    cause = f"the source radiates, and the energy swings by +-{swing:.2g} between cavities"
    return Miss(size, "an emittance or a damping time, as estimated,", cause, "sawtooth")


def _oscillates(figures: Mapping[str, Any], bunch: Bunch) -> bool:
    """Whether the synchrotron motion is faster than its damping. If not, it couples to nothing."""
    gamma = figures["energy"] / bunch.lattice.particle.mass
    slip = abs(figures["momentum_compaction"] - 1 / gamma**2)
    angular_frequency = slip * figures["energy_spread"] * bunch.speed / bunch.length
    return bool(angular_frequency * figures["tau_e"] > 3)


def _largest_miss(integrals: Mapping[str, Any], solved: Envelope) -> tuple[float, str]:
    envelope, a, b = solved.figures(integrals), *(integrals[f"emittance_{m}"] or 0.0 for m in "ab")
    floor = _ROUNDING * max(a, b)
    # The modes may lie otherwise although their emittances happen to be the same.
    misses = [(solved.modes.mixing * abs(a - b) / (a + b or 1.0), "tilt")]
    for name in envelope.keys() & _ALLOWED.keys():
        ours, right = integrals[name], envelope[name]
        if ours is None or right is None:
            misses.append((0.0 if ours is right else math.inf, name))
        elif ours != right:
            scale = abs(right) + (floor if name.startswith("emittance") else 0.0)
            misses.append((abs(ours - right) / scale, name))
    return max(misses, key=lambda miss: miss[0] / _ALLOWED[miss[1]])


def _from_integer(tune: float, periodicity: int) -> float:
    """How far a tune is from the resonances that the ring's symmetry allows."""
    return abs(math.remainder(tune, periodicity))
