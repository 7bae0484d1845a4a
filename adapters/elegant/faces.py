"""The pole faces of elegant's sector bends: their models, and the orbit offset of a soft one."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.lattice.models import Face

from ..common.definitions import Definition
from .placing import Setting

_DEFAULT_FINT = 0.5
#: The values of EDGE1_EFFECTS and EDGE2_EFFECTS, beside 0 for no face and 3 for a thin lens.
_BROWN, _HWANG, _SYMPLECTIC_HWANG, _BY_INTEGRALS = 1, 2, 4, 5
#: Hwang and Lee's integrals K0 and K4 for the fringe field that elegant assumes.
_K0, _K4 = math.pi**2 / 6, -(math.pi**2) / 3


def fringe(given: Definition, end: int) -> float:
    """The full gap times the fringe integral [m], at end 1 or 2."""
    own, common = given.number(f"FINT{end}", -1), given.number("FINT", _DEFAULT_FINT)
    return 2 * given.number("HGAP") * (own if own >= 0 else common)


@dataclass(frozen=True)
class PoleFace:
    """One end of a bend."""

    effects: int  #: 0 for none
    angle: float  #: [rad]
    curvature: float  #: [1/m] H1 or H2, where it acts
    fringe: float  #: [m]
    gap: float  #: [m]
    is_second_order: bool

    @classmethod
    def both(cls, given: Definition, setting: Setting) -> list["PoleFace"]:
        """The entrance and the exit."""
        order = given.number("EDGE_ORDER", 1)
        if given.type == "SBEN":
            order = min(given.number("EDGE_ORDER") or 2, setting.order(given))
        faces = []
        for end, joins in zip(setting.ends, setting.joins, strict=True):
            effects = int(given.number(f"EDGE{end}_EFFECTS", 1))
            if given.type != "CSBEND":
                effects = min(effects, _BROWN)
            angle, curvature = given.number(f"E{end}"), given.number(f"H{end}")
            soft, gap = fringe(given, end), 2 * given.number("HGAP")
            is_second_order = effects == _SYMPLECTIC_HWANG or (
                order >= 2 and effects in (_BROWN, _HWANG, _BY_INTEGRALS)
            )
            if joins or effects == 0:
                faces.append(cls(0, 0.0, 0.0, 0.0, 0.0, False))
            elif effects == _BY_INTEGRALS:
                faces.append(cls(effects, angle, 0.0, 0.0, 0.0, is_second_order))
            else:
                acting = curvature if is_second_order else 0.0
                faces.append(cls(effects, angle, acting, soft, gap, is_second_order))
        return faces

    def offset(self, h: float, is_entrance: bool) -> tuple[float, float]:
        """The step in x [m] and px of a face that starts to bend before its hard edge.

        ``h`` [1/m] is the field inside. The step is outside the face's lens.
        """
        if self.effects not in (_HWANG, _SYMPLECTIC_HWANG):
            return 0.0, 0.0
        size = h * (self.gap / math.cos(self.angle)) ** 2
        kick = _K4 * size * self.curvature * math.sin(self.angle) * math.tan(self.angle) / 2
        return (-_K0 * size if is_entrance else _K0 * size), kick


def face_columns(given: Definition, faces: list[PoleFace], h: float) -> dict[str, Any]:
    """The columns of a bend whose field is ``h`` [1/m], beside the offsets of its faces."""
    columns: dict[str, Any] = {
        "edge_angle": [face.angle for face in faces],
        "edge_curvature": [h if face.effects else 0.0 for face in faces],
        "fringe": [face.fringe for face in faces],
        "curvature_terms": any(face.is_second_order for face in faces),
    }
    # The faces of second order with Brown's soft fringe.
    browns = [f.effects == _BROWN and f.is_second_order and f.fringe != 0 for f in faces]
    if given.type in ("CSBEND", "CSRCSBEND") and any(browns):
        columns["face_model"] = [Face.GROWING_FRINGE if soft else Face.PLAIN for soft in browns]
    if any(face.curvature for face in faces):
        columns["face_curvature"] = [face.curvature for face in faces]
    return columns


def offset_maps(given: Definition, faces: list[PoleFace], h: float) -> tuple[Array, Array]:
    """The offsets as 7x7 maps. REFERENCE_CORRECTION takes back that of the entrance."""
    into, out = np.eye(7), np.eye(7)
    if not given.number("REFERENCE_CORRECTION"):
        into[:2, 6] = faces[0].offset(h, is_entrance=True)
    out[:2, 6] = faces[1].offset(h, is_entrance=False)
    into[0, 4], out[0, 4] = -into[0, 6], -out[0, 6]  # each falls with the momentum
    into[5, 1], out[5, 1] = into[0, 4], out[0, 4]
    return into, out


def strength_correction(
    given: Definition, faces: list[PoleFace], length: float, h: float, k1: float
) -> float:
    """The FSE that FSE_CORRECTION adds, so that the offsets leave no slope at the exit."""
    if not given.number("FSE_CORRECTION"):
        return 0.0
    into, out = offset_maps(given, faces, h)
    lenses = [h * math.tan(face.angle) for face in faces]
    x, slope = into[0, 6], into[1, 6] + lenses[0] * into[0, 6]
    focusing = h**2 + k1 or 1e-12
    k = cmath.sqrt(focusing)
    cosine, sine = cmath.cos(k * length).real, (cmath.sin(k * length) / k).real
    left = (cosine * slope - focusing * sine * x) + lenses[1] * (cosine * x + sine * slope)
    by_error = -h * (sine + lenses[1] * (1 - cosine) / focusing)
    return float(-(left + out[1, 6]) / by_error)
