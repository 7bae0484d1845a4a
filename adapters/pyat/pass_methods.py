"""What each of pyAT's pass methods is. An element is what its pass method tracks."""

from enum import Enum, auto


class Tracks(Enum):
    """The ways in which pyAT tracks an element."""

    DRIFT = auto()
    IDENTITY = auto()
    BEND = auto()
    CURVED_BEND = auto()  #: with the second-order terms of a small radius
    EXACT_BEND = auto()
    STRAIGHT_BEND = auto()  #: a straight magnet on a curved path
    LINEAR_BEND = auto()
    MULTIPOLE = auto()
    LINEAR_QUADRUPOLE = auto()
    THIN_MULTIPOLE = auto()
    CORRECTOR = auto()
    SOLENOID = auto()
    WIGGLER = auto()
    MATRIX = auto()
    CAVITY = auto()
    LEFT_OUT = auto()  #: acts on a beam or at random, not on the orbit of one particle
    OTHER = auto()  #: known through pyAT's tracking alone


_STEMS = {
    Tracks.DRIFT: "Drift ExactDrift pyDrift",
    Tracks.IDENTITY: "Identity pyIdentity Aperture EAperture LongtAperture BeamMoments "
    "SliceMoments EnergyLoss",
    Tracks.BEND: "BndMPoleSymplectic4 BndOld",
    Tracks.CURVED_BEND: "BndMPoleSymplectic4E2",
    Tracks.EXACT_BEND: "ExactSectorBend",
    Tracks.STRAIGHT_BEND: "ExactRectangularBend ExactRectBend BndStrMPoleSymplectic4",
    Tracks.LINEAR_BEND: "BendLinear",
    Tracks.MULTIPOLE: "StrMPoleSymplectic4 StrOld ExactMultipole",
    Tracks.LINEAR_QUADRUPOLE: "QuadLinear",
    Tracks.THIN_MULTIPOLE: "ThinMPole",
    Tracks.CORRECTOR: "Corrector",
    Tracks.SOLENOID: "SolenoidLinear",
    Tracks.WIGGLER: "GWigSymplectic",
    Tracks.MATRIX: "Matrix66",
    Tracks.CAVITY: "RFCavity Cavity BeamLoadingCavity",
    Tracks.LEFT_OUT: "QuantDiff SimpleQuantDiff SimpleRadiation WakeField ImpedanceTable "
    "VariableThinMPole TestRandom",
}

#: Radiating and quantum variants track the same fields.
PASS_METHODS = {
    stem + ending: tracks
    for tracks, stems in _STEMS.items()
    for stem in stems.split()
    for ending in ("Pass", "RadPass", "QuantPass")
}

BENDS = (
    Tracks.BEND,
    Tracks.CURVED_BEND,
    Tracks.EXACT_BEND,
    Tracks.STRAIGHT_BEND,
    Tracks.LINEAR_BEND,
)
#: Those that read PolynomA, PolynomB and MaxOrder.
POLYNOMIAL = (*BENDS[:-1], Tracks.MULTIPOLE, Tracks.THIN_MULTIPOLE)
