"""The element model as a pyAT ring."""

import warnings
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice
from radint.engine.lattice.bend_models import with_plain_bends
from radint.engine.lattice.columns import FINER_MODELS
from radint.engine.notices import Notice, about, name_list
from radint.engine.optics.transport import body_map
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.tracking.edges import Edges
from radint.engine.tracking.rays import Formulas

from .load import import_at


def carried(lattice: Lattice) -> tuple[Lattice, list[Notice]]:
    """The lattice as pyAT's standard pass methods can hold it, and notices of what was lost."""
    thin = (lattice.length == 0) & (lattice.angle != 0)
    if thin.any():
        raise FrameworkError(
            f"{name_list(lattice.name[thin])}: pyAT has no thin bend that radiates"
        )
    plain = with_plain_bends(lattice).replace(**dict.fromkeys(FINER_MODELS))
    notices = about(
        "not-carried",
        lattice.name[lattice.curvature_terms | lattice.differs_in(FINER_MODELS)],
        "the terms of second and higher order of these elements are left out",
    )
    return plain, notices


def to_ring(lattice: Lattice) -> Any:
    """An ``at.Lattice`` with one element for each row, and its cavities on."""
    at = import_at()
    particle = lattice.particle
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", at.AtWarning)  # that its tracking takes v = c
        return at.Lattice(
            [_element(at, lattice, row) for row in range(len(lattice))],
            name="exported",
            energy=lattice.energy,
            particle=at.Particle("radint", rest_energy=particle.mass, charge=particle.charge),
            periodicity=lattice.periodicity,
        )


def _element(at: Any, lattice: Lattice, row: int) -> Any:
    name, length, strengths = lattice.name[row], lattice.length[row], lattice.multipoles[row]
    own_edges = (
        lattice.angle[row] != 0
        and (lattice.edge_curvature[row] == lattice.angle[row] / length).all()
    )
    into, out = lattice.column("entry")[row], lattice.column("exit")[row]
    if not own_edges and lattice.edge_curvature[row].any():
        entering, leaving = _edge_maps(lattice, row)
        into, out = entering @ into, out @ leaving
    if lattice.matrix is not None and lattice.matrix[row].any():
        out = out @ lattice.matrix[row]
        return at.M66(name, Length=length, **_frames(into, out))
    extra = _frames(into, out)
    if lattice.field_scale[row] != 1:
        extra["FieldScaling"] = lattice.field_scale[row]
    if lattice.rf_voltage[row]:
        frequency = lattice.rf_frequency[row]
        harmonic = round(frequency * lattice.circumference / SPEED_OF_LIGHT)
        lag = lattice.rf_phase[row] * SPEED_OF_LIGHT / (2 * np.pi * frequency) if frequency else 0.0
        return at.RFCavity(
            name, length, lattice.rf_voltage[row], frequency, harmonic, lattice.energy, TimeLag=lag
        )
    if lattice.energy_loss[row]:
        return at.EnergyLoss(name, lattice.energy_loss[row])
    if lattice.wiggler is not None and lattice.wiggler[row]:
        return _wiggler(at, name, length, lattice.wiggler[row], extra)
    if lattice.solenoid[row] and length:
        return at.Element(
            name,
            Length=length,
            K=lattice.solenoid[row] / length,
            PassMethod="SolenoidLinearPass",
            **extra,
        )
    if lattice.solenoid[row]:
        lens = np.eye(6)
        lens[:5, :5] = body_map(lattice, row)
        return at.M66(name, lens, **extra)
    if not (strengths.any() or lattice.angle[row]):
        return at.Drift(name, length, **extra) if length else at.Marker(name, **extra)
    strengths = strengths[: max(2, np.flatnonzero(strengths).max(initial=0) + 1)] / (length or 1.0)
    polynomials = {
        "PolynomA": strengths.imag,
        "PolynomB": strengths.real,
        "MaxOrder": len(strengths) - 1,
    }
    if not length:
        return at.ThinMultipole(
            name, strengths.imag, strengths.real, MaxOrder=len(strengths) - 1, **extra
        )
    if not lattice.angle[row]:
        # These are the classes whose radiation enable_6d switches on.
        return (at.Quadrupole if strengths[1].real else at.Sextupole)(
            name, length, **polynomials, **extra
        )
    if own_edges:
        extra["FullGap"] = 1.0
        extra["EntranceAngle"], extra["ExitAngle"] = lattice.edge_angle[row]
        extra["FringeInt1"], extra["FringeInt2"] = lattice.fringe[row]
    return at.Dipole(name, length, lattice.angle[row], **polynomials, **extra)


def _edge_maps(lattice: Lattice, row: int) -> Array:
    """Edges that are not those of a pyAT dipole, as 7x7 maps."""
    faces = lattice.edge_curvature[row], lattice.edge_angle[row], lattice.fringe[row]
    lenses = Formulas((Edges(*faces, np.zeros(2), 1).plain,))
    maps = np.array([np.eye(7)] * 2)
    maps[:, :4, :4] = lenses(np.zeros((2, 6)), np.ones(2)).maps[:, :4, :4]
    return maps


def _frames(into: Array, out: Array) -> dict[str, Any]:
    attributes: dict[str, Array] = {}
    if (into != np.eye(7)).any():
        attributes |= {"R1": into[:6, :6], "T1": np.linalg.solve(into[:6, :6], into[:6, 6])}
    if (out != np.eye(7)).any():
        attributes |= {"R2": out[:6, :6], "T2": out[:6, 6]}
    return {name: np.array(value, order="F") for name, value in attributes.items()}


def _wiggler(at: Any, name: str, length: float, device: Any, extra: dict[str, Any]) -> Any:
    waves: dict[str, list[list[float]]] = {"x": [], "y": []}
    for wave in device.harmonics:
        across = [wave.roll_off, np.hypot(wave.roll_off, wave.number)]
        numbers = across if wave.plane == "x" else across[::-1]
        waves[wave.plane].append([1, wave.field, *numbers, wave.number, wave.phase])
    by, bx = (np.array(waves[plane], float).reshape(-1, 6).T for plane in "xy")
    try:
        return at.Wiggler(name, length, device.period, 1.0, By=by, Bx=bx, **extra)
    except ValueError as error:
        raise FrameworkError(f"{name}: pyAT cannot hold this wiggler ({error})") from None
