"""The columns of a ``Lattice``, and what each holds for an element that does not use it."""

from typing import Any

import numpy as np

from ..arrays import Array

#: Each column that is always present: its value where nothing is said, and the shape of a row.
COLUMNS: dict[str, tuple[Any, tuple[int, ...]]] = {
    "angle": (0.0, ()),
    "multipoles": (0j, (2,)),
    "field_scale": (1.0, ()),
    "edge_angle": (0.0, (2,)),
    "edge_curvature": (0.0, (2,)),
    "fringe": (0.0, (2,)),
    "curvature_terms": (False, ()),
    "straight_multipoles": (False, ()),
    "solenoid": (0.0, ()),
    "energy_loss": (0.0, ()),
    "rf_voltage": (0.0, ()),
    "rf_frequency": (0.0, ()),
    "rf_phase": (0.0, ()),
}
#: Columns that are None when no element needs them, and the row of an element that does not.
OPTIONAL_COLUMNS: dict[str, Array] = {
    "entry": np.eye(7),
    "exit": np.eye(7),
    "matrix": np.zeros((7, 7)),
    "matrix_slope": np.zeros((7, 7)),
    "wiggler": np.array(None),
    "exact": np.array(False),
    "rigid": np.array(False),
    "arc_fields": np.array(0),
    "face_model": np.zeros(2, int),
    "face_curvature": np.zeros(2),
    "end_fringe": np.zeros(2, int),
    "soft_ends": np.array([np.eye(4), np.eye(4)]),
    "straight": np.zeros(6),
    "second_order": np.array(None),
    "crab_voltage": np.array(0j),
    "solenoid_slope": np.array(0.0),
    "monitor_gain": np.ones(2),
    "monitor_noise": np.zeros(12),
    "taper": np.zeros(2),
}
#: Those of them that refine the plain model of an element.
FINER_MODELS = (
    *("exact", "rigid", "arc_fields", "face_model", "face_curvature", "end_fringe"),
    *("soft_ends", "straight", "second_order", "crab_voltage", "solenoid_slope"),
)
ALL_COLUMNS = ("name", "kind", "length", "field_length", *COLUMNS, *OPTIONAL_COLUMNS)
