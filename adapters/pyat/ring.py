"""A pyAT ring as the element model."""

from functools import lru_cache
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
        raise InputError('the ring states no energy; give --energy 2.7GeV, or energy="2.7GeV"')
    ring = Attributes(source)
    _leave_oddities_to_pyat(ring)
    notices: list[Notice] = []
    if (rows := ring.rows(Tracks.LEFT_OUT)).size:
        reason = (
            "these elements are left out, as the radiation integrals have no term for collective "
            "effects, time-dependent fields or lumped radiation"
        )
        notices += about("left-out", ring.names[rows], reason)
    strengths = magnets.multipoles(ring, notices)
    columns = bend_columns(ring, strengths) | fringe_columns(ring, strengths)
    columns |= maps.frame_changes(ring) | _scalar_columns(ring) | _cavities(ring)
    bent = columns["angle"] != 0
    kind = _kinds(*ring.survey.types).take(2 * ring.survey.type_index + bent)
    if (rows := ring.rows(Tracks.SOLENOID)).size:
        kind[rows] = "solenoid"
    return Lattice.from_columns(
        ring.names,
        ring.length,
        kind=kind,
        multipoles=strengths,
        wiggler=magnets.wigglers(ring),
        **maps.given_maps(source, ring, delta, start, notices),
        second_order=maps.second_order(ring),
        energy=energy,
        particle=_particle(source.particle),
        periodicity=int(source.periodicity),
        path_change=_path_change(source, ring),
        rf_on=bool(ring.rows(Tracks.CAVITY, Tracks.CRAB_CAVITY).size) or not _has_rf(columns),
        radiates=_radiates(ring, bent),
        linearised=bool(ring.rows(Tracks.OTHER).size),
        notices=tuple(notices),
        **columns,
    )


def _has_rf(columns: dict[str, Array]) -> bool:
    return bool(np.count_nonzero(columns["rf_voltage"])) or "crab_voltage" in columns


def _radiates(ring: Attributes, bent: Array) -> bool:
    radiating = [method.endswith(("RadPass", "QuantPass")) for method in ring.survey.methods]
    return any(radiating) and bool(np.take(radiating, ring.survey.method_index[bent]).any())


@lru_cache(maxsize=32)
def _kinds(*types: type) -> Array:
    """For each of these classes, the kind of an element that is straight and of one that bends."""
    kinds = []
    for element_type in types:
        names = (parent.__name__ for parent in element_type.__mro__)
        kind = next((_KINDS[name] for name in names if name in _KINDS), "other")
        kinds += ["multipole" if kind == "bend" else kind, "bend" if kind == "other" else kind]
    return np.array(kinds, object)


def _leave_oddities_to_pyat(ring: Attributes) -> None:
    """Elements whose attributes contradict each other, so that no magnet is like them."""
    if (thin := ring.rows(Tracks.THIN_MULTIPOLE)).size:
        angled = ring.having("BendingAngle", thin)
        bent = [row for row in angled if np.any(ring.elements[row].BendingAngle)]
        ring.reclassify(np.array([*thin[ring.length[thin] != 0], *bent], int), Tracks.OTHER)
    if (rows := ring.rows(Tracks.HAMILTONIAN)).size:
        ring.reclassify(rows[ring.values("Type", rows) > 2], Tracks.IDENTITY)


def _scalar_columns(ring: Attributes) -> dict[str, Array]:
    columns = {}
    if "FieldScaling" in ring:
        columns["field_scale"] = ring.columns("FieldScaling", default=1.0)[:, 0]
    if (rows := ring.rows(Tracks.SOLENOID)).size:
        columns["solenoid"] = np.zeros(len(ring.names))
        columns["solenoid"][rows] = ring.values("K", rows) * ring.length[rows]
    # Like the radiation of the magnets, a loss counts whether or not tracking has it switched on.
    if "EnergyLoss" in ring:
        rows = ring.rows(Tracks.INERT, Tracks.IDENTITY, Tracks.DRIFT)
        columns["energy_loss"] = np.zeros(len(ring.names))
        ring.fill(columns["energy_loss"], "EnergyLoss", rows)
    return columns


def _cavities(ring: Attributes) -> dict[str, Array]:
    """The RF columns. Cavities of a 4D ring count too, as in pyAT's ``radiation_parameters``."""
    rows, crabs = ring.rows(Tracks.CAVITY), ring.rows(Tracks.CRAB_CAVITY)
    if not rows.size:
        rows = ring.having("Frequency", ring.rows(Tracks.IDENTITY, Tracks.DRIFT))
        if (idle := ring.having("Voltages", rows)).size:
            crabs = np.union1d(crabs, idle)
        rows = ring.having("Voltage", rows)
    voltage, frequency, lag, phase = np.zeros((4, len(ring.names)))
    ring.fill(voltage, "Voltage", rows)
    rows = np.union1d(rows, crabs) if crabs.size else rows
    ring.fill(frequency, "Frequency", rows)
    ring.fill(phase, "PhaseLag", rows)
    if ring.fill(lag, "TimeLag", rows):
        phase += 2 * np.pi * frequency * lag / SPEED_OF_LIGHT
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
