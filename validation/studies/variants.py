"""radint again, with a part of the physics left out as some framework leaves it out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from radint.adapters.added_rf import AddedRF
from radint.engine.arrays import Array, as_state, dot
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice
from radint.engine.optics.mode_dispersion import ModeDispersion
from radint.engine.radiation.field import sample_fields
from radint.engine.radiation.figures import ring_figures
from radint.engine.radiation.integrals import integrands
from radint.engine.units import format_quantity

from ..comparison import Experiment
from ..quantities import Values

_SLOW_SYNCHROTRON_TUNE = 1e-3
_ADDED_RF_WAVELENGTH = 0.6  # m

WEAK_LIMIT = Experiment(
    "weak",
    "the framework again where the method's assumptions hold, at an energy with little loss a "
    "turn and with slow synchrotron motion, scaled back",
    "Trust the framework for this part if the magnets are not tapered and the RF is as given: it "
    "comes from the energy sawtooth or from synchro-betatron coupling, which integrals leave out",
)


def figures_of(
    found: Equilibrium,
    lattice: Lattice | None = None,
    *,
    radiating: Array | None = None,
    without_edges: Array | None = None,
) -> dict[str, float]:
    """The figures again from the integrals, for the energy and RF of ``lattice``.

    Only the elements ``radiating`` count, and those ``without_edges`` lose their edge term.
    """
    totals = {}
    for name, share in found.integrals.shares.items():
        if without_edges is not None and name in found.integrals.edge_terms:
            share = share - found.integrals.edge_terms[name] * without_edges
        if radiating is not None and name != "i1":
            share = share * radiating
        totals[name] = float(share.sum()) * found.periods
    figures = ring_figures(lattice or found.lattice, found.delta, totals) if totals["i2"] else {}
    figures |= {"tune_a": found.tune_a, "tune_b": found.tune_b}
    return {name: value for name, value in figures.items() if value is not None}


def resampled(found: Equilibrium, canonical: bool, thin: Array) -> Equilibrium:
    """A result with other shares of I4 and I5, for ``figures_of``.

    If ``canonical``, a photon excites through the dispersion of px and py, not of the slopes. The
    elements ``thin`` have h k in their I4 in place of 2 h k, and the mean curly H of their ends.
    """
    shares = {name: np.zeros(len(found.lattice)) for name in ("i4a", "i4b", "i5a", "i5b")}
    for field in sample_fields(found.solved):
        h, chosen = field.curvature, thin[field.element] & (not field.is_edge)
        halved = (field.by_position + h * dot(h, h) * field.path) / 2
        damping = integrands(
            replace(field, by_position=np.where(chosen, halved, field.by_position))
        )
        jump = field.dispersion + canonical * as_state(0 * field.slope, field.slope)
        excitation = integrands(replace(field, dispersion=jump))
        # Curly H is a parabola across the kick, which its chord exceeds by beta angle^2 / 6.
        chord = chosen * found.lattice.angle[field.element] ** 2 / 6 * excitation["i3"]
        for name, beta in zip(
            ("i5a", "i5b"), ModeDispersion.of(field.optics, jump).beta(0), strict=True
        ):
            excitation[name] += chord * beta
        for name, share in shares.items():
            terms = damping if name.startswith("i4") else excitation
            share += np.bincount(field.element, terms[name], len(share))
    return replace(
        found, integrals=replace(found.integrals, shares=found.integrals.shares | shares)
    )


def without_velocity_slip(figures: Values, lattice: Lattice) -> dict[str, float]:
    """The figures for a slip factor that lacks its 1 / gamma^2."""
    compaction = figures["momentum_compaction"]
    factor = math.sqrt(
        abs(compaction / (compaction - (lattice.particle.mass / lattice.energy) ** 2))
    )
    return {
        n: v * factor if n in ("synchrotron_tune", "bunch_length") else v
        for n, v in figures.items()
    }


@dataclass(frozen=True)
class Setup:
    """The energy and RF with which a framework's 6D calculation is run."""

    lattice: Lattice  #: with that energy and RF
    rf: AddedRF | None  #: None if the ring's own RF serves

    @classmethod
    def usable(cls, found: Equilibrium) -> "Setup":
        """The ring as it is, or with an RF of twice the energy loss if its own holds no bunch."""
        lattice = found.lattice
        if found.synchrotron_tune is not None:
            return cls(lattice, None)
        voltage = max(2 * found.energy_loss, 1e-5 * found.energy) / abs(lattice.particle.charge)
        harmonic = max(1, round(lattice.length.sum() / _ADDED_RF_WAVELENGTH))
        rf = AddedRF(voltage / found.periods, harmonic)
        return cls(rf.put_in(lattice), rf)

    @classmethod
    def weak(cls, found: Equilibrium, loss: float) -> "Setup":
        """The ring near the limit in which integrals are exact: at this relative loss a turn."""
        factor = (loss * found.energy / found.energy_loss) ** (1 / 3)
        lattice = found.lattice.replace(energy=found.energy * factor)
        voltage = 2 * loss * lattice.energy / abs(lattice.particle.charge)
        harmonic = (
            2 * math.pi * _SLOW_SYNCHROTRON_TUNE**2 / abs(found.momentum_compaction * loss * 3**0.5)
        )
        rf = AddedRF(voltage / found.periods, max(1, round(harmonic / found.periods)))
        return cls(rf.put_in(lattice), rf)

    def note(self) -> list[str]:
        """What was added to the copy."""
        if self.rf is None:
            return []
        cells = self.lattice.periodicity
        voltage = format_quantity(self.rf.voltage * cells, "V", 4)
        return [
            f"the ring has no usable RF; the copy got {voltage} at harmonic "
            f"{self.rf.harmonic * cells}"
        ]


def scaled_back(theirs: Values, at_weak: Values, at_own: Values) -> dict[str, float]:
    """Figures of the weak limit, taken to the ring's own energy and RF by radint's ratios."""
    return {
        name: value * (at_own[name] / at_weak[name] if at_weak[name] != at_own[name] else 1.0)
        for name, value in theirs.items()
        if name in at_weak and name in at_own
    }


def silent_elements(found: Equilibrium, radiating: Array) -> Array:
    """The names of the elements outside ``radiating`` that radiate here, strongest first."""
    share = np.where(radiating, 0.0, found.integrals.shares["i2"])
    order = np.argsort(-share)
    names: Array = found.lattice.name[order[share[order] > 0]]
    return names


def no_edge_term(why: str) -> Experiment:
    """The experiment that drops the edge term of I4."""
    return Experiment("edges", "radint again without the edge term of I4", f"Trust radint: {why}")
