"""Xsuite's classes of elements, by what radint does with them."""

from enum import IntEnum


class Part(IntEnum):
    """What an element is of its parent."""

    WHOLE = 0
    THICK = 1
    THIN = 2
    DRIFT = 3
    ENTRY = 4
    EXIT = 5


def part_of(slice_class: str) -> Part:
    """The part that a class of slices stands for."""
    if slice_class.endswith("Entry"):
        return Part.ENTRY
    if slice_class.endswith("Exit"):
        return Part.EXIT
    if slice_class.startswith("Drift"):
        return Part.DRIFT
    return Part.THIN if slice_class.startswith("Thin") else Part.THICK


BENDS = ("Bend", "RBend", "Magnet")
#: The straight magnets, with the order of their main field.
LENSES = {"Quadrupole": 1, "Sextupole": 2, "Octupole": 3}
MULTIPOLES = ("Multipole", "SimpleThinBend", "SimpleThinQuadrupole")
SOLENOIDS = ("UniformSolenoid", "VariableSolenoid", "Solenoid")
CAVITIES = ("Cavity", "CrabCavity", "RFMultipole")
DRIFTS = ("Drift", "DriftExact", "Device")
EDGES = ("DipoleEdge", "MagnetEdge", "MultipoleEdge", "Wedge")
FRAMES = (
    *("Translation", "Rotation", "Misalignment"),
    *("XYShift", "SRotation", "XRotation", "YRotation"),
)
DELAYS = ("TimeDelay", "ZetaShift")
MAPS = ("FirstOrderTaylorMap", "SecondOrderTaylorMap", "LineSegmentMap")
APERTURES = (
    *("LimitRect", "LimitRacetrack", "LimitEllipse", "LimitPolygon", "LimitRectEllipse"),
    "LongitudinalLimitRect",
)
MONITORS = (
    *("ParticlesMonitor", "LastTurnsMonitor", "BeamPositionMonitor", "BeamSizeMonitor"),
    *("BeamProfileMonitor", "MultiElementMonitor", "BeamStatsMonitor"),
)

#: The ``kind`` of each class that radint models.
KINDS = {
    **dict.fromkeys(BENDS, "bend"),
    **{name: name.lower() for name in LENSES},
    **dict.fromkeys(MULTIPOLES, "multipole"),
    **dict.fromkeys(SOLENOIDS, "solenoid"),
    **dict.fromkeys(CAVITIES, "cavity"),
    **dict.fromkeys(DRIFTS, "drift"),
    **dict.fromkeys(EDGES, "edge"),
    **dict.fromkeys(FRAMES, "rotation"),
    **dict.fromkeys(MAPS, "matrix"),
    **dict.fromkeys(MONITORS, "monitor"),
    **dict.fromkeys((*APERTURES, *DELAYS, "Marker"), "marker"),
}

#: The classes that are taken as drifts, by the reason. So is any class that is not Xtrack's.
LEFT_OUT = {
    "radint has no model of a field map, so its focusing and radiation are missing": (
        "SplineBoris",
        "BFieldExpansion",
    ),
    "the integrals are those of one design energy": (
        "ReferenceEnergyIncrease",
        "ReferenceEnergyChange",
    ),
    "its kick changes from turn to turn": ("ACDipole", "Exciter", "SyncTime"),
    "radint has no model of this element": (
        *("Elens", "NonLinearLens", "Wire", "ElectronCooler", "TempRF", "DipoleFringe"),
        *("RandomUniform", "RandomUniformAccurate", "RandomExponential", "RandomNormal"),
        "RandomRutherford",
    ),
}
