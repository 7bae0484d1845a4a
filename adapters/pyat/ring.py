"""A pyAT ring as the element model."""

from functools import cache
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.notices import Notice, about
from radint.engine.particle import ELECTRON, SPEED_OF_LIGHT, Particle

from . import magnets, maps
from .attributes import Attributes
from .bends import bend_columns
from .fringes import fringe_columns
from .pass_methods import Tracks

_KINDS = {
    "Dipole": "bend",
    "RFCavity": "cavity",
    "M66": "matrix",
    "ThinMultipole": "multipole",
    **{n: n.lower() for n in "Drift Marker Monitor Corrector Wiggler".split()},
    **{n: n.lower() for n in "Quadrupole Sextupole Octupole".split()},
}


def to_lattice(
    source: Any, energy: float | None = None, delta: float = 0.0, start: Array | None = None
) -> Lattice:
    """The element model of an ``at.Lattice``, which is left as it is.

    ``delta`` and ``start``, the ``(x, px, y, py)`` of an open line, matter only for elements
    whose map must be taken from pyAT around the orbit.
    """
    energy = energy or float(source.energy)
    if energy == 0:
        raise InputError("the ring states no energy; give one, as in --energy 2.7GeV")
    ring = Attributes(source)
    _leave_oddities_to_pyat(ring)
    notices: list[Notice] = about(
        "left-out",
        ring.names[ring.rows(Tracks.LEFT_OUT)],
        "left out: collective, time-dependent and lumped radiation elements have no integrals",
    )
    strengths = magnets.multipoles(ring, notices)
    columns = bend_columns(ring, strengths) | fringe_columns(ring, strengths)
    columns |= maps.frame_changes(ring) | _scalar_columns(ring) | _cavities(ring)
    kinds = list(map(_kind, ring.types))
    kind = np.array(["multipole" if name == "bend" else name for name in kinds], object)[ring.type_index]
    bends = columns["angle"].nonzero()[0]
    of_bends = ["bend" if name == "other" else name for name in kinds]
    kind[bends] = np.array(of_bends, object)[ring.type_index[bends]]
    kind[ring.rows(Tracks.SOLENOID)] = "solenoid"
    return Lattice.from_columns(
        ring.names,
        ring.length,
        kind=kind,
        multipoles=strengths,
        wiggler=magnets.wigglers(ring),
        matrix=maps.given_maps(source, ring, delta, start, notices),
        second_order=maps.second_order(ring),
        energy=energy,
        particle=_particle(source.particle),
        periodicity=int(source.periodicity),
        path_change=_path_change(source, ring),
        rf_on=bool(ring.rows(Tracks.CAVITY, Tracks.CRAB_CAVITY).size) or not _has_rf(columns),
        radiates=_radiates(ring, bends),
        linearised=bool(ring.rows(Tracks.OTHER).size),
        notices=tuple(notices),
        **columns,
    )


def _has_rf(columns: dict[str, Array]) -> bool:
    return bool(np.count_nonzero(columns["rf_voltage"])) or "crab_voltage" in columns


def _radiates(ring: Attributes, bends: Array) -> bool:
    methods = set(map(ring.methods.__getitem__, bends.tolist()))
    return any(method.endswith(("RadPass", "QuantPass")) for method in methods)


@cache
def _kind(element_type: type) -> str:
    return next((_KINDS[t.__name__] for t in element_type.__mro__ if t.__name__ in _KINDS), "other")


def _leave_oddities_to_pyat(ring: Attributes) -> None:
    """Elements whose attributes contradict each other, so that no magnet is like them."""
    if (thin := ring.rows(Tracks.THIN_MULTIPOLE)).size:
        angled = ring.having("BendingAngle", thin)
        bent = [row for row in angled if np.any(ring.elements[row].BendingAngle)]
        ring.reclassify(np.array([*thin[ring.length[thin] != 0], *bent], int), Tracks.OTHER)
    if (rows := ring.rows(Tracks.HAMILTONIAN)).size:
        ring.reclassify(rows[ring.values("Type", rows) > 2], Tracks.IDENTITY)


def _scalar_columns(ring: Attributes) -> dict[str, Array]:
    columns = {"field_scale": ring.columns("FieldScaling", default=1.0)[:, 0]}
    if (rows := ring.rows(Tracks.SOLENOID)).size:
        columns["solenoid"] = np.zeros(len(ring.names))
        columns["solenoid"][rows] = ring.values("K", rows) * ring.length[rows]
    # Like the radiation of the magnets, a loss counts whether or not tracking has it switched on.
    if "EnergyLoss" in ring:
        rows = ring.rows(Tracks.INERT, Tracks.IDENTITY, Tracks.DRIFT)
        columns["energy_loss"] = np.zeros(len(ring.names))
        columns["energy_loss"][rows] = ring.values("EnergyLoss", rows)
    return columns


def _cavities(ring: Attributes) -> dict[str, Array]:
    """The RF columns. Cavities of a 4D ring count too, as in pyAT's ``radiation_parameters``."""
    accelerating, crabs = ring.rows(Tracks.CAVITY), ring.rows(Tracks.CRAB_CAVITY)
    if not accelerating.size:
        idle = ring.having("Frequency", ring.rows(Tracks.IDENTITY, Tracks.DRIFT))
        accelerating = ring.having("Voltage", idle)
        crabs = np.concatenate([crabs, ring.having("Voltages", idle)])
    rows = np.concatenate([accelerating, crabs])
    voltage, frequency, phase = np.zeros((3, len(ring.names)))
    voltage[accelerating] = ring.values("Voltage", accelerating)
    frequency[rows] = ring.values("Frequency", rows)
    lag = 2 * np.pi * frequency[rows] * ring.values("TimeLag", rows) / SPEED_OF_LIGHT
    phase[rows] = lag + ring.values("PhaseLag", rows)
    columns = {"rf_voltage": voltage, "rf_frequency": frequency, "rf_phase": phase}
    if crabs.size:
        columns["crab_voltage"] = np.zeros(len(ring.names), complex)
        columns["crab_voltage"][crabs] = ring.arrays("Voltages", crabs, (2,)) @ [-1, -1j]
    return columns


def _path_change(source: Any, ring: Attributes) -> float | None:
    """The extra path a turn that the lowest active RF frequency imposes, as in ``find_orbit6``."""
    if not (rows := ring.rows(Tracks.CAVITY)).size:
        return None
    frequency = ring.values("Frequency", rows)[ring.values("Voltage", rows) != 0]
    if not (frequency > 0).any():
        return None
    wavelength = float(source.beta) * SPEED_OF_LIGHT / frequency[frequency > 0].min()
    length = ring.length.sum()
    if not np.isfinite(length):
        return None
    return float(round(length / wavelength) * wavelength - length) * int(source.periodicity)


def _particle(particle: Any) -> Particle:
    """pyAT's massless default, "relativistic", radiates as an electron."""
    if particle.rest_energy == 0:
        return ELECTRON
    return Particle(particle.name, float(particle.rest_energy), float(particle.charge))
