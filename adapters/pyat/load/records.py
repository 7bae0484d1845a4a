"""From the fields of Matlab AT's elements to pyAT's.

Matlab tracks an element by its pass method, which reads some fields and no others. pyAT's
constructors are stricter, and guess a class from the name. So the pass method decides here.
"""

import contextlib
import importlib
from functools import cache
from typing import Any

import numpy as np

from radint.engine.errors import InputError

from .fields import FRAMES, TRANSFORMS, Record, as_tracked, method_of

_POLYNOMIAL = "PolynomA PolynomB MaxOrder KickAngle FieldScaling"
_THICK = f"{_POLYNOMIAL} NumIntSteps FringeQuadEntrance FringeQuadExit fringeIntM0 fringeIntP0"
_FACES = "BendingAngle EntranceAngle ExitAngle FullGap FringeInt1 FringeInt2 ByError"
_BEND = f"{_THICK} {_FACES} FringeBendEntrance FringeBendExit H1 H2 gK X0ref RefDZ"
_CAVITY = "Voltage Frequency HarmNumber Energy TimeLag PhaseLag"
#: For each pass method, the class that holds it and what it reads beside length and frames.
_METHODS = {
    method: (class_name, fields.split())
    for methods, class_name, fields in (
        ("Drift ExactDrift", "Drift", ""),
        ("Identity", "Marker", ""),
        ("Aperture", "Aperture", "Limits"),
        ("StrMPoleSymplectic4 ExactMultipole", "Multipole", _THICK),
        ("QuadLinear QuadLinearF", "Quadrupole", "PolynomB I1a I1b"),
        ("ThinMPole", "ThinMultipole", _POLYNOMIAL),
        ("BendLinear", "Dipole", f"PolynomB {_FACES}"),
        ("BndMPoleSymplectic4 BndMPoleSymplectic4E2 BndStrMPoleSymplectic4", "Dipole", _BEND),
        ("ExactSectorBend ExactRectangularBend ExactRectBend", "Dipole", _BEND),
        ("Corrector", "Corrector", "KickAngle FieldScaling"),
        ("Cavity RFCavity", "RFCavity", _CAVITY),
        ("Matrix66", "M66", "M66"),
        ("SolenoidLinear", "Element", "K"),
        ("WiggLinear", "Element", "InvRho KxKz"),
    )
    for method in methods.split()
}
#: The classes that add nothing to the fields that a pass method reads.
_PLAIN = {"Monitor", "Sextupole", "Octupole"} | {name for name, _ in _METHODS.values()}
#: The classes that a file may name in place of the one that holds the pass method.
_FITTING = {
    "Drift": ("Drift", "Monitor", "Corrector", "Quadrupole", "Sextupole", "Octupole", "Multipole"),
    "Marker": ("Marker", "Monitor", "Drift", "Corrector", "ThinMultipole", "Aperture"),
    "Multipole": ("Multipole", "Quadrupole", "Sextupole", "Octupole"),
    "ThinMultipole": ("Multipole", "Quadrupole", "Sextupole", "Octupole"),
}
_DEFAULT_METHODS = {
    **dict.fromkeys(("Quadrupole", "Sextupole", "Octupole", "Multipole"), "StrMPoleSymplectic4"),
    **{"Drift": "Drift", "Marker": "Identity", "Monitor": "Identity", "Corrector": "Corrector"},
    **{"Dipole": "BndMPoleSymplectic4", "ThinMultipole": "ThinMPole", "RFCavity": "RFCavity"},
}
_COUNTS = "MaxOrder NumIntSteps Nslice Nstep Nmeth NHharm NVharm Type".split()
_SIZES = {"KickAngle": 2, "T1": 6, "T2": 6, "R1": 36, "R2": 36}


@cache
def _classes(at: Any) -> dict[str, Any]:
    """pyAT's element classes by their names in lower case, and by Matlab's."""
    found, waiting = {}, [at.Element]
    while waiting:
        found[waiting[-1].__name__.lower()] = waiting[-1]
        waiting += waiting.pop().__subclasses__()
    short = {"sbend": "dipole", "rbend": "dipole", "bend": "dipole", "quad": "quadrupole"}
    short |= {"sext": "sextupole", "rf": "rfcavity", "bpm": "monitor", "matrix66": "m66"}
    short |= {"quantdiff": "quantumdiffusion"}
    return found | {alias: found[name] for alias, name in short.items()}


def element_class(at: Any, name: str) -> Any:
    """pyAT's class of this name in Matlab, or None."""
    return _classes(at).get(name.lower())


def build_element(at: Any, record: Record, number: int) -> Any:
    """The element of pyAT that tracks as this one of Matlab, which has this number."""
    fields = record
    try:
        fields = as_tracked(record)
        return _constructed(at, fields)
    except Exception as error:  # pyAT's constructors raise whatever their conversions meet
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"element {number}, {fields['FamName']} ({fields.get('PassMethod', 'no PassMethod')}): "
            f"{' '.join(reason.split())[:200]}; mend its fields"
        ) from None


def _constructed(at: Any, fields: Record) -> Any:
    named = element_class(at, str(fields.get("Class", "")))
    if "PassMethod" not in fields and named is not None and named.__name__ in _DEFAULT_METHODS:
        fields = {**fields, "PassMethod": _DEFAULT_METHODS[named.__name__] + "Pass"}
    stem = method_of(fields)[0]
    if stem != "SolenoidLinear":
        fields = _with_one_strength(fields)
    if stem in ("Identity", "Drift") and {"Voltage", "Frequency"} <= fields.keys():
        return _by_method(at, at.RFCavity, fields, _CAVITY.split())  # it is switched off
    is_special = named is not None and named.__name__ not in _PLAIN
    if stem in _METHODS and "Periodicity" not in fields:
        class_name, read = _METHODS[stem]
        if class_name == "RFCavity" or not is_special:
            return _by_method(at, _class_for(at, class_name, named, fields), fields, read)
    return _by_class(at, fields, is_named=named is not None)


def _by_class(at: Any, fields: Record, is_named: bool) -> Any:
    """An element as pyAT builds it or, if its class will not have it, with the bare fields."""
    utils = importlib.import_module("at.load.utils")
    if method_of(fields)[0] in ("GWigSymplectic", "IdTable", "EAperture", "LongtAperture"):
        fields = {key: value for key, value in fields.items() if key not in _BEND.split()}
    bare = {key: _as_read(key, value) for key, value in fields.items() if key != "Class"}
    if not is_named:  # lest pyAT take the class from the element's name
        fields = {**fields, "Class": utils.find_class({**bare, "FamName": ""}, True).__name__}
    with contextlib.suppress(Exception):
        if "PassMethod" not in fields or _has_arguments(at, fields):
            aligned = {key: _aligned(value) for key, value in fields.items()}
            return utils.element_from_dict(aligned, check=False, quiet=True)
    return at.Element(bare.pop("FamName"), PassMethod=bare.pop("PassMethod"), **bare)


def _has_arguments(at: Any, fields: Record) -> bool:
    """Whether the constructor's arguments are there up to the last that is; they go by place."""
    given = [key in fields for key in element_class(at, fields["Class"])._BUILD_ATTRIBUTES]
    return given == sorted(given, reverse=True)


def _as_read(key: str, value: Any) -> Any:
    """A field in the type that the pass methods ask for: Matlab keeps counts as floats too."""
    return int(value) if key in _COUNTS and isinstance(value, float) else _aligned(value)


def _aligned(value: Any) -> Any:
    """The pass methods take arrays in Fortran's order only."""
    return np.asfortranarray(value) if isinstance(value, np.ndarray) else value


def _with_one_strength(fields: Record) -> Record:
    """The fields with K and H as PolynomB, if there is none."""
    others = {key: value for key, value in fields.items() if key not in ("K", "H")}
    if "H" in fields:
        return {"PolynomB": [0.0, fields.get("K", 0.0), fields["H"]], **others}
    if "K" in fields:
        return {"PolynomB": [0.0, fields["K"]], **others}
    return others


def _class_for(at: Any, class_name: str, named: Any, fields: Record) -> Any:
    """The class that the file names if it can hold the pass method, else the method's own."""
    if named is not None and named.__name__ in _FITTING.get(class_name, ()):
        return named
    by_name = element_class(at, fields["FamName"])
    if class_name == "Marker" and (by_name is at.Monitor or "GCR" in fields):
        return at.Monitor
    if class_name == "Multipole":
        orders = np.flatnonzero(np.ravel(fields.get("PolynomB", []))[1:4])
        if orders.size:
            return (at.Quadrupole, at.Sextupole, at.Octupole)[orders[0]]
    return getattr(at, class_name)


def _by_method(at: Any, cls: Any, fields: Record, read: list[str]) -> Any:
    """An element of what its pass method reads, with those other fields that do no harm."""
    used = {key: fields[key] for key in ("Length", *FRAMES, *read) if key in fields}
    for key, size in _SIZES.items():
        if key in used and np.size(used[key]) != size:
            if np.any(used[key]):
                raise ValueError(f"{key} needs {size} numbers")
            del used[key]
    if "MaxOrder" in read or "PolynomB" in used:
        used |= _polynomials(used, "MaxOrder" in read)
    length = used.pop("Length", 0.0)
    arguments = {"Length": length, "KickAngle": [0, 0], "PolynomA": [0], "PolynomB": [0]}
    arguments |= {"M66": np.eye(6), "Limits": [-1, 1, -1, 1]}
    element = cls(fields["FamName"], *(arguments.get(key, 0) for key in cls._BUILD_ATTRIBUTES[1:]))
    element.Length, element.PassMethod = length, fields["PassMethod"]
    if element.PassMethod.startswith("ThinMPole") and np.any(fields.get("BendingAngle", 0)):
        # The pass method reads an angle for each plane, which pyAT's attribute does not take.
        vars(element)["BendingAngle"] = np.append(fields["BendingAngle"], 0.0)[:2]
    if "MaxOrder" in used:  # at once, as pyAT would check each of the three against the others
        vars(element).update({key: used.pop(key) for key in ("PolynomA", "PolynomB", "MaxOrder")})
    for key, value in used.items():
        setattr(element, key, value)
    kept_out = {"Class", "K", "H", "MaxOrder", "BendingAngle", *TRANSFORMS, *_SIZES}
    for key in fields.keys() - kept_out - vars(element).keys():
        if not hasattr(cls, key):
            with contextlib.suppress(Exception):
                setattr(element, key, fields[key])
    if moves := {key: fields[key] for key in TRANSFORMS if key in fields}:
        moves["reference"] = at.ReferencePoint(int(moves["reference"]))
        at.transform_elem(element, **moves)
    return element


def _polynomials(used: Record, has_order: bool) -> Record:
    """PolynomA and PolynomB of one length, which reaches MaxOrder."""
    skew, normal = (np.ravel(used.get(key, 0)).astype(float) for key in ("PolynomA", "PolynomB"))
    order = used.get("MaxOrder", max(len(skew), len(normal)) - 1) if has_order else 1
    if order not in range(1000):
        raise ValueError(f"MaxOrder is {order}")
    size = max(len(skew), len(normal), int(order) + 1, 2)
    return {
        "PolynomA": np.pad(skew, (0, size - len(skew))),
        "PolynomB": np.pad(normal, (0, size - len(normal))),
        "MaxOrder": int(order),
    }
