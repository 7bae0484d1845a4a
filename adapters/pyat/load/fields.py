"""The fields of a Matlab element as its pass method takes them, in the terms of today's AT."""

import contextlib
from typing import Any

import numpy as np

Record = dict[str, Any]

FRAMES = ("T1", "T2", "R1", "R2")
#: pyAT's notes of a displacement. It writes them together, and no pass method reads them.
_MOVES = ("dx", "dy", "dz", "pitch", "yaw", "tilt")
TRANSFORMS = (*_MOVES, "tilt_frame", "reference", "ReferencePoint")
_FRINGES = {"FringeQuadEntrance": 1, "FringeQuadExit": 1}
#: Pass methods of earlier ATs: today's name, and the fields that the old one implied.
_RENAMED: dict[str, tuple[str, Record]] = {
    "QuadMPoleFringe": ("StrMPoleSymplectic4", _FRINGES),
    "BndMPoleSymplectic4FrgF": ("BndMPoleSymplectic4", _FRINGES),
    "BendLinearFringeTilt": ("BendLinear", {}),
    "StrThickMPole4thOrder": ("StrMPoleSymplectic4", {}),
    "GWigSymplecticOld": ("GWigSymplectic", {}),
    "StrCorrMPoleSymplectic4": ("StrMPoleSymplectic4", {}),
    "ThinCavity": ("Cavity", {}),  # in spite of its name, it drifts through its length
    "ThinCorrector": ("Corrector", {}),
    "LongAperture": ("LongtAperture", {}),
    "BeamMonitor": ("Identity", {}),
}
#: The pass method that takes its gradient from K, and never from PolynomB.
_BY_K = "BendLinearFringeTilt"
_WITHOUT_POLYNOMIALS = (_BY_K, "Solenoid", "Drift", "ExactDrift", "Identity", "Corrector")


def method_of(fields: Record) -> tuple[str, str]:
    """The name of the pass method, and its ending."""
    name = str(fields.get("PassMethod", ""))
    ending = next((end for end in ("RadPass", "QuantPass", "Pass") if name.endswith(end)), "")
    return name.removesuffix(ending), ending


def as_tracked(record: Record) -> Record:
    """The fields with today's pass method, and without those that pyAT would wrongly apply."""
    fields = _with_todays_method(record)
    if not _is_moved_by_pyat(fields):
        fields = {key: value for key, value in fields.items() if key not in TRANSFORMS}
    if np.size(fields.get("Tijk", ())) == 6**3:  # atwritem writes it as 36 rows
        fields["Tijk"] = np.reshape(fields["Tijk"], (6, 6, 6), order="F")
    if "Lw" in fields:  # pyAT takes every harmonic, and a planar field in place of none
        for table, count in (("By", "NHharm"), ("Bx", "NVharm")):
            if count in fields and (table in fields or not fields[count]):
                harmonics = np.reshape(fields.get(table, ()), (6, -1), order="F")
                fields[table] = harmonics[:, : int(fields[count])]
    return fields


def _with_todays_method(record: Record) -> Record:
    stem, ending = method_of(record)
    if stem == "SRotation" and "R" in record:
        return {**record, "PassMethod": "Matrix66Pass", "M66": record["R"], "Class": "M66"}
    if stem == "ThinMPoleBend":  # its dipole terms bend the design path
        normal, skew = (np.ravel(record.get(key, 0.0)) for key in ("PolynomB", "PolynomA"))
        fields = {"PolynomB": np.r_[0, normal[1:]], "PolynomA": np.r_[0, skew[1:]]}
        fields["BendingAngle"] = np.array([normal[0], skew[0]])
        return {**record, **fields, "PassMethod": "ThinMPolePass"}
    if stem == _BY_K:
        record = {**record, "PolynomB": [0.0, record.get("K", 0.0)]}
    if stem in _RENAMED:
        return {**record, **_RENAMED[stem][1], "PassMethod": _RENAMED[stem][0] + ending}
    return dict(record)


def _is_moved_by_pyat(record: Record) -> bool:
    """Whether pyAT has written a displacement, and not the frames that hold it."""
    return record.keys() >= {*_MOVES, "reference"} and record.keys().isdisjoint(FRAMES)


def remarks_on(record: Record) -> list[str]:
    """What is to be said of an element whose fields tell more than one story."""
    stem, remarks = method_of(record)[0], []
    polynomial = [*np.ravel(record.get("PolynomB", ())), 0.0, 0.0, 0.0]
    k, h = record.get("K", 0.0), record.get("H", 0.0)
    if stem == _BY_K and _differs(polynomial[1], k):
        remarks.append(f"PolynomB differs from K; K is used, as {_BY_K}Pass does")
    has_both = "PolynomB" in record and not stem.startswith(_WITHOUT_POLYNOMIALS)
    if has_both and (_differs(k, polynomial[1:3]) or _differs(h, polynomial[2])):
        remarks.append("K or H differs from PolynomB; PolynomB is used, as in tracking")
    moves = [key for key in _MOVES if _differs(record.get(key, 0.0), 0.0)]
    if moves and record.keys().isdisjoint(FRAMES) and not _is_moved_by_pyat(record):
        remarks.append(f"radint leaves out {', '.join(moves)}, as AT tracks only T1, T2, R1 and R2")
    if stem == "ThinCorrector" and _differs(record.get("Length", 0.0), 0.0):
        remarks.append("ThinCorrectorPass is taken as CorrectorPass, which drifts through Length")
    return remarks


def _differs(value: Any, others: Any) -> bool:
    """Whether a number is set, and is none of the others."""
    with contextlib.suppress(TypeError, ValueError):
        return bool(value) and not np.isclose(value, others, 1e-9, 0).any()
    return False
