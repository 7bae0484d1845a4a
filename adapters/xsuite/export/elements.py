"""The rows of the element model as Xsuite's elements."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.lattice import Lattice
from radint.engine.lattice.models import (
    CHORD,
    CROSSING,
    EXACT_FACES,
    TURN,
    ArcFields,
    EndFringe,
    Face,
)
from radint.engine.optics.transport import body_map
from radint.engine.radiation.field import radiating
from radint.engine.tracking.body import Bodies
from radint.engine.tracking.straight_bends import is_straight

from ...common.conventions import factorials
from ..magnets import expanded_about
from .frames import frame_elements, own_placements, taylor_map

#: The phase advance [rad] of one step of the integrator "yoshida-6", which has seven kicks.
_STEP_PHASE, KICKS_A_STEP = 0.25, 7
#: [m] Xtrack 0.119 gives a rectangle of half this chord no length, and its faces then no field.
_SHORTEST_CHORD = 2e-10
#: The faces that pivot about the axis of a straight magnet, as Xsuite's do.
ON_AXIS = (Face.LINEAR, Face.EXACT_ON_AXIS)


class Builder:
    """Writes the rows of a lattice as Xsuite's elements."""

    def __init__(self, xt: Any, lattice: Lattice) -> None:
        self.xt, self.lattice = xt, lattice
        fields = lattice.multipoles_to(3)
        fields[:, 0] += lattice.angle
        self.geometry = lattice.column("straight").copy()
        # Xsuite's faces pivot about a straight magnet's axis. So put that where these pivot.
        at_path = (lattice.edge_curvature != 0) & ~np.isin(lattice.column("face_model"), ON_AXIS)
        pivot = np.where(at_path.any(axis=1), self.geometry[:, CROSSING][:, 0], 0.0)
        fields = expanded_about(fields, pivot)
        self.geometry[:, CROSSING] -= pivot[:, None]
        #: knl + i ksl, the design field included
        self.strengths = fields * factorials(fields.shape[1]) * lattice.field_scale[:, None]
        self.steps = lattice.edge_curvature * lattice.field_scale[:, None]
        self.radiates, self.straight = radiating(lattice), is_straight(lattice)
        phase = np.maximum(Bodies.of(lattice).phase(), np.abs(lattice.angle))
        phase[self.straight] *= 4  # there the design path itself runs through the multipoles
        self.kicks = KICKS_A_STEP * np.maximum(np.ceil(phase / _STEP_PHASE), 1).astype(int)
        self.placements = own_placements(lattice)

    def elements(self, row: int) -> list[Any]:
        """The elements of one row, in order."""
        xt, lattice = self.xt, self.lattice
        body = list(self._body(row))
        inner = [*self._beside_body(row, 0), *body, *reversed(list(self._beside_body(row, 1)))]
        if len(inner) == 1 and inner[0].allow_rot_and_shift and row in self.placements:
            for name, value in self.placements[row].items():
                setattr(inner[0], name, value)
            return inner
        into, out = (frame_elements(xt, lattice, row, side) for side in (0, 1))
        return [*into, *inner, *out] or [xt.Marker()]

    def _is_thick_bend(self, row: int) -> bool:
        lattice = self.lattice
        bends = lattice.angle[row] != 0 or self.steps[row].any()
        bends = bends or (lattice.edge_angle[row] * lattice.column("end_fringe")[row]).any()
        return bool(
            self.straight[row] or (bends and lattice.length[row] > 0 and self.radiates[row])
        )

    def _has_own_edge(self, row: int, side: int) -> bool:
        """A linear edge of a ``Bend`` has the field of its body, and no other."""
        if not self._is_thick_bend(row):
            return False
        field, step = self.strengths[row, 0].real / self.lattice.length[row], self.steps[row, side]
        alike = step == 0 or abs(step - field) <= 1e-12 * abs(step)
        return bool(alike or self.straight[row] or self._edge_model(row, side) != "linear")

    def _edge_model(self, row: int, side: int) -> str:
        lattice = self.lattice
        face = lattice.column("face_model")[row, side]
        fringe = lattice.column("end_fringe")[row, side] != EndFringe.NONE
        if face == Face.WEDGE and self.steps[row, side] != 0:
            return "linear"  # with a feed-down that takes its vertical focusing away
        if fringe and face != Face.LINEAR:
            return "full"
        if self.steps[row, side] == 0:
            return "suppressed"
        if face in EXACT_FACES:
            return "dipole-only"
        if face == Face.LINEAR or not (lattice.curvature_terms[row] and lattice.length[row]):
            return "linear"
        return "dipole-only" if lattice.straight_multipoles[row] else "full"

    def _soft_edge(self, row: int, side: int) -> tuple[float, float]:
        """The fringe integral for a full gap of 1 m, and the feed-down angle [rad]."""
        if self.lattice.column("face_model")[row, side] == Face.WEDGE:
            return 0.0, -self.lattice.edge_angle[row, side]
        return self.lattice.fringe[row, side], 0.0

    def _beside_body(self, row: int, side: int) -> Iterator[Any]:
        """What one end has beyond the attributes of the body, from outside inward."""
        xt, lattice = self.xt, self.lattice
        step, angle = self.steps[row, side], lattice.edge_angle[row, side]
        lone_fringe = not self.radiates[row] and lattice.column("end_fringe")[row, side]
        if (step or lone_fringe) and not self._has_own_edge(row, side):
            length = lattice.length[row]
            behind = self.strengths[row] / length if length else np.zeros(2, complex)
            integral, feed_down = self._soft_edge(row, side)
            yield xt.MagnetEdge(
                model=self._edge_model(row, side),
                is_exit=side,
                kn=[step, *behind.real[1:]],
                ks=behind.imag,
                face_angle=angle,
                half_gap=0.5,
                fringe_integral=integral,
                face_angle_feed_down=feed_down,
            )
        if bow := step * lattice.column("face_curvature")[row, side]:
            yield xt.Multipole(knl=[0.0, 0.0, -bow / np.cos(angle) ** 3])
        if lattice.soft_ends is not None and (lattice.soft_ends[row, side] != np.eye(4)).any():
            affine = np.eye(7)
            affine[:4, :4] = lattice.soft_ends[row, side]
            yield taylor_map(xt, lattice, affine, 0.0)

    def _body(self, row: int) -> Iterator[Any]:
        xt, lattice = self.xt, self.lattice
        length, strengths = lattice.length[row], self.strengths[row]
        cavity = lattice.rf_voltage[row] or lattice.column("crab_voltage")[row]
        solenoid = lattice.solenoid[row] or lattice.column("solenoid_slope")[row]
        if lattice.matrix is not None and lattice.matrix[row].any():
            second = lattice.column("second_order")[row]
            yield taylor_map(xt, lattice, lattice.matrix[row], length, second and second.terms)
        elif lattice.column("wiggler")[row] or (solenoid and length <= 0 and not cavity):
            # Xsuite has no wiggler, and no thin solenoid.
            affine = np.eye(7)
            affine[:5, :5] = body_map(lattice, row)
            yield taylor_map(xt, lattice, affine, length)
        elif cavity:
            yield from self._cavity(row)
        elif solenoid:
            yield self._solenoid(row)
        elif self._is_thick_bend(row):
            yield self._bend(row)
        elif length > 0 and self.radiates[row] and strengths.any():
            yield self._lens(row)
        elif strengths.any() or lattice.angle[row]:
            reach = lattice.field_length[row] if self.radiates[row] else 0.0
            lens = xt.Multipole(**_lists(strengths), hxl=lattice.angle[row], length=reach)
            gaps = [xt.Drift(length=length / 2) for _ in range(2 if length else 0)]
            yield from [*gaps[:1], lens, *gaps[1:]]
        elif length:
            model = "exact" if lattice.column("exact")[row] else "expanded"
            yield xt.Drift(length=length, model=model)

    def _integration(self, row: int) -> dict[str, Any]:
        return {"integrator": "yoshida-6", "num_multipole_kicks": int(self.kicks[row])}

    def _cavity(self, row: int) -> Iterator[Any]:
        xt, lattice = self.xt, self.lattice
        wave = {"frequency": lattice.rf_frequency[row], "phase": np.pi - lattice.rf_phase[row]}
        length, crab = lattice.length[row], lattice.column("crab_voltage")[row]
        if self.strengths[row].any():
            yield xt.Multipole(**_lists(self.strengths[row]))
        if not crab:
            model = "drift-kick-drift-exact" if lattice.column("exact")[row] else "adaptive"
            yield xt.Cavity(length=length, voltage=lattice.rf_voltage[row], model=model, **wave)
            return
        yield xt.CrabCavity(length=length, crab_voltage=abs(crab), rot_s_rad=np.angle(crab), **wave)
        yield xt.Cavity(voltage=lattice.rf_voltage[row], **wave)

    def _solenoid(self, row: int) -> Any:
        xt, lattice = self.xt, self.lattice
        length, scale = lattice.length[row], lattice.field_scale[row]
        fields = _lists(self.strengths[row]) | self._integration(row)
        ks = lattice.solenoid[row] * scale / length
        if rise := lattice.column("solenoid_slope")[row] * scale * length / 2:
            return xt.VariableSolenoid(length=length, ks_profile=[ks - rise, ks + rise], **fields)
        return xt.UniformSolenoid(length=length, ks=ks, **fields)

    def _lens(self, row: int) -> Any:
        lattice, others = self.lattice, self.strengths[row].copy()
        length, fringes = lattice.length[row], lattice.column("end_fringe")[row] != EndFringe.NONE
        k1, others.real[1] = others[1].real / length, 0.0
        exact = lattice.column("exact")[row]
        return self.xt.Quadrupole(
            length=length,
            k1=k1,
            model="mat-kick-mat-exact" if exact else "mat-kick-mat",
            edge_entry_active=bool(fringes[0]),
            edge_exit_active=bool(fringes[1]),
            **_lists(others),
            **self._integration(row),
        )

    def _bend(self, row: int) -> Any:
        lattice, geometry = self.lattice, self.geometry[row]
        length, others = lattice.length[row], self.strengths[row].copy()
        # The wedge at a face has the field k0 alone.
        k0 = self.steps[row, 0] or self.steps[row, 1] or others[0].real / length
        k1, k2 = others[1:3].real / length
        others.real[:3] = others[0].real - k0 * length, 0.0, 0.0
        given = {"k0": k0, "k1": k1, "k2": k2, **self._integration(row)}
        for side, end in enumerate(("entry", "exit")):
            own = self._has_own_edge(row, side)
            given[f"edge_{end}_model"] = self._edge_model(row, side) if own else "suppressed"
            given[f"edge_{end}_angle"] = lattice.edge_angle[row, side] - geometry[TURN][side]
            given[f"edge_{end}_hgap"] = 0.5
            given[f"edge_{end}_fint"], given[f"edge_{end}_angle_fdown"] = self._soft_edge(row, side)
        if self.straight[row]:
            given |= _rectangle(geometry) | _lists(others * geometry[CHORD] / length)
            return self.xt.RBend(model="bend-kick-bend", **given)
        curved = lattice.curvature_terms[row] or lattice.column("exact")[row]
        model = "bend-kick-bend" if curved else "mat-kick-mat"
        if lattice.column("arc_fields")[row] == ArcFields.FIELDS_ALONE:
            model = "drift-kick-drift-exact"
        given |= _lists(others)
        return self.xt.Bend(length=length, angle=lattice.angle[row], model=model, **given)


def _lists(strengths: Array) -> dict[str, Array]:
    return {"knl": strengths.real, "ksl": strengths.imag}


def _rectangle(geometry: Array) -> dict[str, Any]:
    """The attributes of an ``RBend`` with a straight body, from a row of ``straight``."""
    (turn_in, turn_out), chord = geometry[TURN], geometry[CHORD]
    middle = np.arcsin((np.sin(turn_in) - np.sin(turn_out)) / 2)
    rise = chord / 2 * np.tan((turn_in + middle) / 2) if turn_in + turn_out else 0.0
    return {
        "rbend_model": "straight-body",
        "length_straight": max(chord, _SHORTEST_CHORD),
        "angle": turn_in + turn_out,
        "rbend_angle_diff": turn_out - turn_in,
        "rbend_compensate_sagitta": False,
        "rbend_shift": -geometry[CROSSING][0] - rise,
    }
