"""What a line holds that radint leaves out, or takes otherwise than Xsuite tracks it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from radint.engine.notices import Notice, about

from .classes import KINDS, LEFT_OUT, Part
from .elements import Elements
from .magnets import UNTURNED_MODELS, has_straight_body
from .placing import ERRORS

#: What a ``LineSegmentMap`` may have beside its linear transverse map.
SEGMENT_EXTRAS = (
    *("det_xx", "det_xy", "det_yy", "det_yx", "energy_ref_increment", "energy_increment"),
    *("uncorrelated_rad_damping", "correlated_rad_damping", "uncorrelated_gauss_noise"),
    *("correlated_gauss_noise", "longitudinal_mode_flag"),
)


def remarks(line: Elements) -> Iterator[Notice]:
    """The notices of reading a line."""
    yield from _left_out(line)
    yield from about(
        "thin-straight-body",
        line.names[has_straight_body(line) & line.being(Part.THIN)],
        "thin slices of a bend with a straight body are taken as the thick magnet",
    )
    displaced = np.any([line[name] != 0 for name in ERRORS[:6]], axis=0)
    yield from about(
        "xsuite-ignores",
        line.names[has_straight_body(line) & line.being(Part.ENTRY) & displaced],
        "this sliced straight body is displaced as one rigid magnet; Xsuite displaces each slice "
        "as if it were curved",
    )
    unturned = (line["isthick"] > 0) & (line["hxl"] != 0) & np.isin(line["model"], UNTURNED_MODELS)
    yield from about(
        "xsuite-ignores",
        line.names[unturned & line.being(Part.WHOLE, Part.THICK)],
        "hxl bends the design path here, though Xsuite's tracking with this model does not",
    )
    yield from about(
        "left-out",
        line.names[(line["mult_rot_x_rad"] != 0) | (line["mult_rot_y_rad"] != 0)],
        "the rotation of a solenoid's multipoles against its axis is left out",
    )
    yield from about(
        "left-out",
        line.names[line.of_class("Wedge") & (line["k1"] != 0)],
        "the gradient of a Wedge that stands alone is left out; it acts in second order",
    )
    if (radio := line.of_class("RFMultipole")).any():
        strengths = np.hstack([line.vectors(name, "RFMultipole") for name in ("knl", "ksl")])
        yield from about(
            "left-out",
            line.names[radio & strengths.any(axis=1)],
            "an RFMultipole's fields are taken at zeta = 0; their change with time is left out",
        )
    segments = np.flatnonzero(line.of_class("LineSegmentMap"))
    yield from about(
        "left-out",
        [line.names[row] for row in segments if _has_extras(line.parent(row))],
        "of a LineSegmentMap only the linear transverse map counts: no chromaticity, detuning, "
        "longitudinal motion, damping or noise",
    )


def _has_extras(segment: Any) -> bool:
    chromatic = np.any(segment.coeffs_dqx[1:]) or np.any(segment.coeffs_dqy[1:])
    return bool(chromatic) or any(getattr(segment, name) for name in SEGMENT_EXTRAS)


def _left_out(line: Elements) -> Iterator[Notice]:
    unknown = ~line.of_class(*KINDS)
    if not unknown.any():
        return
    reasons = {name: reason for reason, names in LEFT_OUT.items() for name in names}
    names, classes = line.names[unknown], line.classes[unknown]
    for cls in dict.fromkeys(classes):
        reason = reasons.get(cls, "radint has no model of this element")
        text = f"left out, as a drift ({cls.rpartition('.')[2]}): {reason}"
        yield from about("left-out", names[classes == cls], text)
