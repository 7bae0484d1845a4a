"""For each row of the element model, the pyAT elements that come nearest to it."""

from functools import cached_property
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice
from radint.engine.lattice.models import CHORD, CROSSING, EXACT_FACES, PATH_OFFSET, EndFringe, Face
from radint.engine.particle import SPEED_OF_LIGHT
from radint.engine.radiation.field import per_radiating_length, radiating
from radint.engine.tracking.body import Bodies

from ...common.conventions import trimmed

#: The phase advance [rad] of an integration step; it then moves a tune by under 1e-7.
_STEP_PHASE, _FEWEST_STEPS = 0.03, 10
#: [m] the sliver of a bend that carries a pole face standing alone; pyAT's integrals pass
#: over one that bends by under 0.1 urad.
_SLIVER = 1e-5
#: [m] below this, the length of a pole face is only there to state the field behind it.
_NO_BODY = 1e-9
_DARK = 1e-4
_FRINGE_MODELS = {Face.WEAKENED: 2, Face.SLOPED: 3}
_ENDS = ("Entrance", "Exit")


def frame_attributes(into: Array, out: Array) -> dict[str, Any]:
    """R1, T1, R2 and T2 for 7x7 maps before and after an element."""
    attributes: dict[str, Array] = {}
    if (into != np.eye(7)).any():
        attributes |= {"R1": into[:6, :6], "T1": np.linalg.solve(into[:6, :6], into[:6, 6])}
    if (out != np.eye(7)).any():
        attributes |= {"R2": out[:6, :6], "T2": out[:6, 6]}
    return {name: np.array(value, order="F") for name, value in attributes.items()}


def _bright(lattice: Lattice) -> Array:
    """A mask of the straight dipole fields that radiate too much to be left dark.

    All others together give less than ``_DARK`` of the loss in the bends.
    """
    inverse = per_radiating_length(lattice)
    loss = (
        np.abs(lattice.multipoles[:, 0]) ** 2
        * inverse
        * (lattice.angle == 0)
        * (lattice.length > 0)
    )
    order, mask = np.argsort(loss), np.zeros(len(lattice), bool)
    mask[order] = np.cumsum(loss[order]) > _DARK * (lattice.angle**2 @ inverse)
    return mask


def _plain_steerers(lattice: Lattice) -> Array:
    """A mask of the rows that ``CorrectorPass`` tracks."""
    finer = lattice.multipoles[:, 1:].any(axis=1) | lattice.column("exact") | _bright(lattice)
    mask: Array = (lattice.kind == "corrector") & ~finer
    return mask


class Builder:
    """Makes the elements of one lattice."""

    def __init__(self, at: Any, lattice: Lattice) -> None:
        self.at, self.lattice = at, lattice
        self._entry, self._exit = lattice.column("entry"), lattice.column("exit")
        self._faces, self._fringes = lattice.column("face_model"), lattice.column("end_fringe")
        self._exact, bodiless = lattice.column("exact"), np.abs(lattice.length) < _NO_BODY
        self._straight = np.where(bodiless[:, None], 0.0, lattice.column("straight"))
        self._in_straight_body = lattice.column("straight")[:, CHORD] != 0
        self._crab, self._steerers = lattice.column("crab_voltage"), _plain_steerers(lattice)
        self._radiating, self._bright = radiating(lattice), _bright(lattice)

    @cached_property
    def _steps(self) -> Array:
        lattice = self.lattice
        phase = Bodies.of(lattice.replace(length=lattice.field_length)).phase()
        # In a straight magnet the steps have to follow the design path's own arc too.
        phase[self._straight[:, CHORD] != 0] *= 6
        return np.maximum(np.ceil(phase / _STEP_PHASE), _FEWEST_STEPS).astype(int)

    def elements(self, row: int) -> list[Any]:
        """One element, or a few in a row where pyAT has none for it."""
        at, lattice = self.at, self.lattice
        name, length = lattice.name[row], lattice.length[row]
        into, out = self._entry[row], self._exit[row]
        if lattice.matrix is not None and lattice.matrix[row].any():
            # ``enable_6d`` would give an ``at.M66`` a pass method that ``ohmi_envelope`` fails on.
            given = frame_attributes(into, out @ lattice.matrix[row])
            unit = np.eye(6, order="F")
            return [at.Element(name, Length=length, PassMethod="Matrix66Pass", M66=unit, **given)]
        frames = frame_attributes(into, out)
        if lattice.rf_voltage[row] or self._crab[row]:
            return [self._cavity(row)]
        if lattice.wiggler is not None and lattice.wiggler[row]:
            # A radiating wiggler with R1 or R2 crashes pyAT, so markers hold its frame changes.
            wiggler = _wiggler(at, name, length, lattice.wiggler[row])
            before = at.Marker(f"{name}_in", **frame_attributes(into, np.eye(7)))
            after = at.Marker(f"{name}_out", **frame_attributes(np.eye(7), out))
            return [before, wiggler, after] if frames else [wiggler]
        if not length and lattice.angle[row] and self._radiating[row]:
            return self._thin_bend(row, lattice.field_length[row], lattice.angle[row], frames)
        if self._is_lone_face(row):
            step = lattice.edge_curvature[row, 0] or lattice.edge_curvature[row, 1]
            return self._thin_bend(row, _SLIVER, step * _SLIVER, frames)
        elements = [self._magnet(row, frames)]
        if lattice.energy_loss[row]:
            loss = at.EnergyLoss(name, lattice.energy_loss[row])
            return [loss] if isinstance(elements[0], at.Marker) else [loss, *elements]
        return elements

    def _is_lone_face(self, row: int) -> bool:
        """A pole face without a body, or with just enough of one to have its multipoles' fringe."""
        lattice = self.lattice
        if lattice.length[row]:
            bodiless = abs(lattice.length[row]) < _NO_BODY and not lattice.angle[row]
        else:
            bodiless = not lattice.multipoles[row].any()
        return bool(bodiless and lattice.edge_curvature[row].any())

    def _thin_bend(self, row: int, reach: float, angle: float, frames: dict[str, Any]) -> list[Any]:
        """Only a bend with a length radiates in pyAT; drifts step back over that length."""
        before, after = (
            self.at.Drift(f"{self.lattice.name[row]}_{end}", -reach / 2) for end in ("in", "out")
        )
        return [before, self._bend(row, reach, angle, frames), after]

    def _magnet(self, row: int, frames: dict[str, Any]) -> Any:
        at, lattice = self.at, self.lattice
        name, length, strengths = lattice.name[row], lattice.length[row], lattice.multipoles[row]
        if lattice.solenoid[row] and length:
            strength = lattice.solenoid[row] * lattice.field_scale[row] / length
            settings = {"Length": length, "K": strength, "PassMethod": "SolenoidLinearPass"}
            return at.Element(name, **settings, **frames)
        if length and lattice.angle[row]:
            return self._bend(row, length, lattice.angle[row], frames)
        if self._steerers[row]:
            kick = strengths[0] * lattice.field_scale[row]
            return at.Corrector(name, length, [-kick.real, kick.imag], **frames)
        if strengths.any() or lattice.kind[row] in ("quadrupole", "sextupole", "multipole"):
            return self._multipole(row, frames)
        if length:
            method = "ExactDriftPass" if self._exact[row] else "DriftPass"
            return at.Drift(name, length, PassMethod=method, **frames)
        return (at.Monitor if lattice.kind[row] == "monitor" else at.Marker)(name, **frames)

    def _fields(self, row: int, length: float) -> dict[str, Any]:
        strengths = trimmed(self.lattice.multipoles[row]) / length
        fields = {
            "PolynomA": strengths.imag.copy(),
            "PolynomB": strengths.real.copy(),
            "MaxOrder": len(strengths) - 1,
        }
        if self.lattice.field_scale[row] != 1:
            fields["FieldScaling"] = self.lattice.field_scale[row]
        return fields

    def _thick_settings(self, row: int, length: float) -> dict[str, Any]:
        settings = self._fields(row, length) | {"NumIntSteps": int(self._steps[row])}
        for end, fringe in zip(_ENDS, self._fringes[row], strict=True):
            if fringe != EndFringe.NONE:
                settings[f"FringeQuad{end}"] = 1
        return settings

    def _multipole(self, row: int, frames: dict[str, Any]) -> Any:
        at, lattice = self.at, self.lattice
        name, length = lattice.name[row], lattice.length[row]
        if not length:
            fields = self._fields(row, 1.0)
            skew, normal = fields.pop("PolynomA"), fields.pop("PolynomB")
            return at.ThinMultipole(name, skew, normal, **fields, **frames)
        settings = self._thick_settings(row, length) | frames
        if self._exact[row]:
            settings["PassMethod"] = "ExactMultipolePass"
        # Of the straight magnets, enable_6d lets only a Quadrupole radiate unless it is told more.
        focuses = lattice.multipoles[row, 1].real != 0 and lattice.kind[row] != "sextupole"
        # From a .mat file a Sextupole gets its fringe flags as floats, which tracking ignores.
        fringed_dipole = lattice.multipoles[row, 0] != 0 and self._fringes[row].any()
        is_quadrupole = focuses or fringed_dipole or self._bright[row]
        is_quadrupole |= lattice.kind[row] == "quadrupole"
        return (at.Quadrupole if is_quadrupole else at.Sextupole)(name, length, **settings)

    def _bend(self, row: int, length: float, angle: float, frames: dict[str, Any]) -> Any:
        lattice, faces = self.lattice, self._faces[row]
        settings = self._thick_settings(row, lattice.length[row] or length) | frames
        if self._is_lone_face(row):
            settings["PolynomB"][0] = 0.0  # the sliver's angle gives it that field
        present = lattice.edge_curvature[row] != 0
        fringe = np.where(present, lattice.fringe[row], 0.0)
        # Between the slices of a straight body the frame turns, though the field has no step.
        turned = present | (self._in_straight_body[row] & (faces == Face.WEDGE))
        angles = np.where(turned, lattice.edge_angle[row], 0.0)
        settings["EntranceAngle"], settings["ExitAngle"] = angles
        if fringe.any():
            settings |= {"FullGap": 1.0, "FringeInt1": fringe[0], "FringeInt2": fringe[1]}
        if self._straight[row, CHORD] or np.isin(faces[present], EXACT_FACES).any():
            settings |= self._exact_bend(row, present, fringe)
        elif self._fits_e2(row, present):
            settings["PassMethod"] = "BndMPoleSymplectic4E2Pass"
            if (curvature := lattice.column("face_curvature")[row]).any():
                settings["H1"], settings["H2"] = curvature
        else:
            for end, face in zip(_ENDS, faces, strict=True):
                if face in _FRINGE_MODELS:
                    settings[f"FringeBend{end}"] = _FRINGE_MODELS[face]
        return self.at.Dipole(lattice.name[row], length, angle, **settings)

    def _fits_e2(self, row: int, present: Array) -> bool:
        """That pass method has both faces of second order, and no skew field or end fringe."""
        lattice = self.lattice
        curved = lattice.curvature_terms[row] and lattice.length[row] != 0 and present.all()
        return bool(curved and not (lattice.multipoles[row].imag.any() or self._fringes[row].any()))

    def _exact_bend(self, row: int, present: Array, fringe: Array) -> dict[str, Any]:
        faces, geometry, length = self._faces[row], self._straight[row], self.lattice.length[row]
        place = {"X0ref": geometry[CROSSING][0], "RefDZ": geometry[PATH_OFFSET]}
        if (faces == Face.VERTICAL).all():
            place["RefDZ"] += length - geometry[CHORD]
            return place | {"PassMethod": "BndStrMPoleSymplectic4Pass"}
        settings: dict[str, Any] = {"PassMethod": "ExactSectorBendPass", "gK": fringe.mean()}
        for end, has_fringe in zip(_ENDS, present & (faces != Face.WEDGE), strict=True):
            settings[f"FringeBend{end}"] = int(has_fringe)
        if geometry[CHORD]:
            settings |= place | {"PassMethod": "ExactRectangularBendPass"}
        return settings

    def _cavity(self, row: int) -> Any:
        lattice = self.lattice
        name, length, frequency = lattice.name[row], lattice.length[row], lattice.rf_frequency[row]
        harmonic = round(frequency * lattice.circumference / SPEED_OF_LIGHT)
        lag = lattice.rf_phase[row] * SPEED_OF_LIGHT / (2 * np.pi * frequency) if frequency else 0.0
        if self._crab[row]:
            roll = self._entry[row, 0, 0] + 1j * self._entry[row, 0, 2]
            voltage = -self._crab[row] * roll
            return self.at.Element(
                name, Length=length, Voltages=np.array([voltage.real, voltage.imag]),
                Frequency=frequency, HarmNumber=harmonic, TimeLag=lag, PassMethod="CrabCavityPass",
            )  # fmt: skip
        voltage = lattice.rf_voltage[row]
        return self.at.RFCavity(
            name, length, voltage, frequency, harmonic, lattice.energy, TimeLag=lag
        )


def _wiggler(at: Any, name: str, length: float, device: Any) -> Any:
    waves: dict[str, list[list[float]]] = {"x": [], "y": []}
    for wave in device.harmonics:
        across = [wave.roll_off, np.hypot(wave.roll_off, wave.number)]
        numbers = across if wave.plane == "x" else across[::-1]
        waves[wave.plane].append([1, wave.field, *numbers, wave.number, wave.phase])
    by, bx = (np.array(waves[plane], float).reshape(-1, 6).T for plane in "xy")
    try:
        return at.Wiggler(name, length, device.period, 1.0, By=by, Bx=bx)
    except ValueError as error:
        raise FrameworkError(f"{name}: pyAT cannot represent this wiggler ({error})") from None
