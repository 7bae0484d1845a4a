"""The figures of a ring, from its radiation integrals: the paper's sections 4 and 5."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ..lattice import Lattice
from ..particle import FINE_STRUCTURE, SPEED_OF_LIGHT


def figure(label: str, unit: str = "") -> Any:
    """A field of a result that is a figure: it has a label and an SI unit."""
    return field(metadata={"label": label, "unit": unit})


@dataclass(frozen=True, eq=False, repr=False)
class Figures:
    """A result whose figures are plain floats, or None where they do not exist."""

    @classmethod
    def labels(cls) -> dict[str, tuple[str, str]]:
        """The label and unit of each figure, by name."""
        return {
            f.name: (f.metadata["label"], f.metadata["unit"]) for f in fields(cls) if f.metadata
        }

    def to_dict(self) -> dict[str, float | None]:
        """The figures by name, in SI units with energies in eV."""
        return {name: getattr(self, name) for name in self.labels()}


@dataclass(frozen=True, eq=False, repr=False)
class PassFigures(Figures):
    """What holds for a ring and for an open line alike."""

    energy: float = figure("Design energy", "eV")
    delta: float = figure("Momentum offset")
    i0: float = figure("I0", "rad")
    i1: float = figure("I1", "m")
    i2: float = figure("I2", "1/m")
    i3: float = figure("I3", "1/m^2")
    i4a: float = figure("I4a", "1/m")
    i4b: float = figure("I4b", "1/m")
    i5a: float = figure("I5a", "1/m")
    i5b: float = figure("I5b", "1/m")
    i6a: float = figure("I6a", "1/m")
    i6b: float = figure("I6b", "1/m")
    energy_loss: float = figure("Energy loss", "eV")
    photons: float = figure("Photons emitted")


@dataclass(frozen=True, eq=False, repr=False)
class RingFigures(PassFigures):
    """The figures of the whole ring. Losses and photons are those of one turn."""

    circumference: float = figure("Circumference", "m")
    tune_a: float = figure("Tune a")
    tune_b: float = figure("Tune b")
    momentum_compaction: float = figure("Momentum compaction")
    emittance_a: float | None = figure("Emittance a", "m")
    emittance_b: float | None = figure("Emittance b", "m")
    emittance_limit_a: float | None = figure("Opening-angle limit a", "m")
    emittance_limit_b: float | None = figure("Opening-angle limit b", "m")
    j_a: float = figure("Partition number a")
    j_b: float = figure("Partition number b")
    j_e: float = figure("Partition number e")
    tau_a: float | None = figure("Damping time a", "s")
    tau_b: float | None = figure("Damping time b", "s")
    tau_e: float | None = figure("Damping time e", "s")
    energy_spread: float | None = figure("Energy spread")
    synchrotron_tune: float | None = figure("Synchrotron tune")
    bunch_length: float | None = figure("Bunch length", "m")


def pass_figures(lattice: Lattice, delta: float, integrals: Mapping[str, float]) -> dict[str, Any]:
    """The fields of ``PassFigures``."""
    particle = lattice.particle
    energy = particle.energy_at(lattice.energy, delta)
    per_radian = 5 * FINE_STRUCTURE * particle.charge**2 * energy / particle.mass / math.sqrt(12)
    return {
        "energy": lattice.energy,
        "delta": delta,
        **integrals,
        "energy_loss": particle.c_gamma * energy**4 * integrals["i2"] / (2 * math.pi),
        "photons": per_radian * integrals["i0"],
    }


def opening_angle_limit(
    lattice: Lattice, integrals: Mapping[str, float], mode: str, partition: float
) -> float | None:
    """[m] the emittance that the photons' opening angle gives to mode "a" or "b", if damped."""
    if partition <= 0:
        return None
    return 13 / 55 * lattice.particle.c_q * integrals[f"i6{mode}"] / (partition * integrals["i2"])


def ring_figures(lattice: Lattice, delta: float, integrals: Mapping[str, float]) -> dict[str, Any]:
    """The figures of an ``Equilibrium`` but the tunes. A mode that is not damped has None.

    The bunch length is that of a linear RF wave; ``Bunch`` has the whole potential.
    """
    found = pass_figures(lattice, delta, integrals)
    particle, circumference = lattice.particle, lattice.circumference
    energy, i2 = particle.energy_at(lattice.energy, delta), integrals["i2"]
    gamma, beta = energy / particle.mass, particle.beta(energy)
    turn_time = circumference / (beta * SPEED_OF_LIGHT)

    partitions = {"a": 1 - integrals["i4a"] / i2, "b": 1 - integrals["i4b"] / i2}
    partitions["e"] = 4 - partitions["a"] - partitions["b"]
    for mode, j in partitions.items():
        found[f"j_{mode}"] = j
        found[f"tau_{mode}"] = (
            2 * energy * turn_time / (j * found["energy_loss"]) if j > 0 else None
        )

    def balance(excitation: float, mode: str) -> float | None:
        return particle.c_q * excitation / (partitions[mode] * i2) if partitions[mode] > 0 else None

    for mode in "ab":
        found[f"emittance_{mode}"] = balance(gamma**2 * integrals[f"i5{mode}"], mode)
        found[f"emittance_limit_{mode}"] = opening_angle_limit(
            lattice, integrals, mode, partitions[mode]
        )
    variance = balance(gamma**2 * integrals["i3"], "e")
    spread = None if variance is None else math.sqrt(variance)

    compaction = integrals["i1"] / circumference
    slip = compaction - 1 / gamma**2
    rf, tune, length = lattice.rf, None, None
    if rf and (slope := rf.slope(found["energy_loss"], slip > 0)):
        tune = math.sqrt(abs(slip) * turn_time * slope / energy) / (2 * math.pi * beta)
        if spread is not None and tune > 0:
            length = abs(slip) * circumference * spread / (2 * math.pi * tune)
    return found | {
        "circumference": circumference,
        "momentum_compaction": compaction,
        "energy_spread": spread,
        "synchrotron_tune": tune,
        "bunch_length": length,
        "emittance_c": None if spread is None or length is None else spread * length,
    }


def classical_figures(lattice: Lattice, integrals: Mapping[str, float]) -> dict[str, float]:
    """The figures that exist at the design energy, given I1, I2, I3, I4a and I5a alone."""
    absent = dict.fromkeys(("i0", "i4b", "i5b", "i6a", "i6b"), 0.0)
    found = ring_figures(lattice, 0.0, absent | dict(integrals))
    return {name: value for name, value in found.items() if value is not None}
