"""What each of pyAT's pass methods is, and which attributes it reads.

An element is what its pass method tracks, and an attribute counts only where that reads it.
"""

from enum import IntEnum, auto


class Tracks(IntEnum):
    """The ways in which pyAT tracks an element."""

    DRIFT = auto()
    EXACT_DRIFT = auto()
    IDENTITY = auto()
    INERT = auto()  #: no effect on one particle's orbit, not even by its frames
    BEND = auto()
    CURVED_BEND = auto()  #: with the second-order terms of a small radius
    SECTOR_BEND = auto()  #: exact
    RECTANGULAR_BEND = auto()  #: an exact straight magnet on a curved path
    STRAIGHT_BEND = auto()  #: the same, turned by its face angles
    LINEAR_BEND = auto()
    MULTIPOLE = auto()
    EXACT_MULTIPOLE = auto()
    HAMILTONIAN = auto()  #: an exact drift, bend or multipole, by its Type
    LINEAR_QUADRUPOLE = auto()
    FRINGED_QUADRUPOLE = auto()
    THIN_MULTIPOLE = auto()
    CORRECTOR = auto()
    SOLENOID = auto()
    WIGGLER = auto()
    MATRIX = auto()
    SECOND_ORDER = auto()
    CAVITY = auto()
    CRAB_CAVITY = auto()
    LEFT_OUT = auto()  #: acts on a beam or at random, not on the orbit of one particle
    OTHER = auto()  #: known through pyAT's tracking alone


_FRAMES = "T1 T2 R1 R2 "
_POLYNOMS = _FRAMES + "PolynomA PolynomB MaxOrder "
_MAGNET = _POLYNOMS + "KickAngle FieldScaling "
_ANGLES = "BendingAngle EntranceAngle ExitAngle "
_GAP = "FullGap FringeInt1 FringeInt2 "
_BEND_FRINGE = "FringeBendEntrance FringeBendExit "
_QUAD_FRINGE = "FringeQuadEntrance FringeQuadExit "
_SOFT_FRINGE = _QUAD_FRINGE + "fringeIntM0 fringeIntP0 "
_EXACT_BEND = _MAGNET + _ANGLES + _BEND_FRINGE + _QUAD_FRINGE + "gK "
_RF = "Frequency TimeLag PhaseLag "

#: For each way: the stems of its pass methods, and the attributes beside Length that count.
_WAYS = {
    Tracks.DRIFT: ("Drift pyDrift", _FRAMES),
    Tracks.EXACT_DRIFT: ("ExactDrift", _FRAMES),
    Tracks.IDENTITY: ("Identity", _FRAMES),
    Tracks.INERT: (
        "pyIdentity Aperture EAperture LongtAperture BeamMoments SliceMoments EnergyLoss",
        "EnergyLoss",
    ),
    Tracks.BEND: (
        "BndMPoleSymplectic4 BndOld",
        _MAGNET + _ANGLES + _GAP + _BEND_FRINGE + _SOFT_FRINGE,
    ),
    Tracks.CURVED_BEND: ("BndMPoleSymplectic4E2", _MAGNET + _ANGLES + _GAP + "H1 H2"),
    Tracks.SECTOR_BEND: ("ExactSectorBend", _EXACT_BEND),
    Tracks.RECTANGULAR_BEND: ("ExactRectangularBend ExactRectBend", _EXACT_BEND + "X0ref RefDZ"),
    Tracks.STRAIGHT_BEND: ("BndStrMPoleSymplectic4", _MAGNET + _ANGLES + _GAP + "X0ref RefDZ"),
    Tracks.LINEAR_BEND: ("BendLinear", _FRAMES + _ANGLES + _GAP + "PolynomB K ByError"),
    Tracks.MULTIPOLE: ("StrMPoleSymplectic4 StrOld", _MAGNET + _SOFT_FRINGE),
    Tracks.EXACT_MULTIPOLE: ("ExactMultipole", _MAGNET + _QUAD_FRINGE),
    Tracks.HAMILTONIAN: ("ExactHamiltonian", _POLYNOMS + "Type MultipoleFringe BendingAngle gK"),
    Tracks.LINEAR_QUADRUPOLE: ("QuadLinear", _FRAMES + "PolynomB K"),
    Tracks.FRINGED_QUADRUPOLE: ("QuadLinearF", _FRAMES + "PolynomB K I1a I1b"),
    Tracks.THIN_MULTIPOLE: ("ThinMPole", _MAGNET),
    Tracks.CORRECTOR: ("Corrector", _FRAMES + "KickAngle FieldScaling"),
    Tracks.SOLENOID: ("SolenoidLinear", _FRAMES + "K"),
    Tracks.WIGGLER: ("GWigSymplectic", _FRAMES + "Lw Bmax By Bx NHharm NVharm"),
    Tracks.MATRIX: ("Matrix66", _FRAMES + "M66"),
    Tracks.SECOND_ORDER: ("MatrixTijk", _FRAMES + "M66 Tijk"),
    Tracks.CAVITY: ("RFCavity Cavity BeamLoadingCavity", _RF + "Voltage"),
    Tracks.CRAB_CAVITY: ("CrabCavity", _RF + "Voltages"),
    Tracks.LEFT_OUT: (
        "QuantDiff SimpleQuantDiff SimpleRadiation WakeField ImpedanceTable VariableThinMPole "
        "TestRandom",
        "",
    ),
    Tracks.OTHER: ("IdTable WiggLinear DeltaQ ChangePRef pyChangeRef", ""),
}

#: Radiating and quantum variants track the same fields.
PASS_METHODS = {
    stem + ending: tracks
    for tracks, (stems, _) in _WAYS.items()
    for stem in stems.split()
    for ending in ("Pass", "RadPass", "QuantPass")
}
#: The attributes that radint reads for each way of tracking.
READS = {tracks: frozenset(names.split()) for tracks, (_, names) in _WAYS.items()}
#: What those pass methods read too, and why it has no bearing on the ring that radint solves.
NO_BEARING = {
    "the limit of many steps is solved": "NumIntSteps Nstep Nmeth",
    "they only lose particles": "RApertures EApertures Limits Axes",
    "the ring's energy counts": "Energy",
    "it follows from the frequency": "HarmNumber",
    "noise": "SigPhi SigVV",
    "read and never used": "ByError",
    "the radiation of a given map is not an integral": "M66Rad T1Rad T2Rad",
}
