"""The parameters that elegant's element types have, and their defaults."""

import re

_SHIFT = "DX DY DZ TILT"
_TURNS = "PITCH YAW MALIGN_METHOD"
_KICKS = "HKICK VKICK HCALIBRATION=1 VCALIBRATION=1"
_ARC = f"L ANGLE E1..2 HGAP FINT=0.5 {_SHIFT} FSE ETILT"
_SECTOR = f"{_ARC} K1..2 B1..2 USE_BN H1..2 ETILT_SIGN=1 EDGE1..2_EFFECTS=1"
_CANONICAL = f"{_SECTOR} K3..8 B3..8 EDGE_ORDER=1 NONLINEAR=1"
_FSE_PARTS = "FSE_DIPOLE FSE_QUADRUPOLE"
_BODY = "EPITCH EYAW MALIGN_METHOD XKICK"
_INTEGRALS = "I0..3P I0..3M LAMBDA2P LAMBDA2M"
_TABLES = "SYSTEMATIC_MULTIPOLES= RANDOM_MULTIPOLES="
_CHOICE = (
    "SYSTEMATIC_MULTIPOLE_FACTOR=1 EDGE_MULTIPOLES= "
    "MIN_NORMAL_ORDER=-1 MAX_NORMAL_ORDER=-1 MIN_SKEW_ORDER=-1 MAX_SKEW_ORDER=-1"
)
_KICKED = f"L {_SHIFT} {_TURNS} FSE BORE B {_TABLES} EXPAND_HAMILTONIAN"
_STEERING = f"{_KICKS} {_CHOICE} STEERING_MULTIPOLES="
_EXACT_STEERER = f"L {_SHIFT} LERAD STEERING_MULTIPOLES= RANDOM_MULTIPOLES="
_WIGGLER = f"L {_SHIFT} MODEL= GAP JFRACTION C1..3"
_RF = "L VOLT PHASE FREQ=500e6 FIDUCIAL="
_CAVITY = f"{_RF} Q DX DY CHANGE_P0 END1..2_FOCUS BODY_FOCUS_MODEL= T_REFERENCE=-1"

#: A name stands for a number that is 0 unless another follows it, and "NAME=" for a text.
#: "K1..3" is K1, K2 and K3. A type that has one of the names in this table has it in its own entry.
_WRITTEN = {
    "SBEN": f"{_SECTOR} {_FSE_PARTS} ORDER EDGE_ORDER",
    "CSBEND": f"{_CANONICAL} {_FSE_PARTS} {_BODY} YKICK FINT1..2=-1 XREFERENCE F1..8 G1..8 "
    "EXPAND_HAMILTONIAN EXPANSION_ORDER EDGE1..2_KICK_LIMIT=-1 FSE_CORRECTION REFERENCE_CORRECTION",
    "CSRCSBEND": f"{_CANONICAL} EXPANSION_ORDER LINEARIZE WAKE_FILTER_FILE=",
    "NIBEND": f"{_ARC} FP1=10 FP2..4 MODEL=linear ADJUST_BOUNDARY=1 FUDGE_PATH_LENGTH=1",
    "CCBEND": f"L ANGLE K1..8 {_SHIFT} YAW HGAP FINT1..2 ETILT FSE {_FSE_PARTS} {_BODY} {_TABLES} "
    f"{_CHOICE} EDGE1..2_MULTIPOLES= FRINGEMODEL OPTIMIZE_FSE=1 OPTIMIZE_DX=1 EDGE_ORDER=3 "
    "REFERENCE_CORRECTION=1",
    "BEDGE": "BETA RHO HGAP FINT=0.5 ORDER=1",
    "QUAD": f"L K1 {_SHIFT} {_TURNS} FSE {_KICKS} {_INTEGRALS} EDGE1..2_EFFECTS=1 ORDER "
    "FRINGE_TYPE=fixed-strength FFRINGE LEFFECTIVE=-1 RADIAL",
    "KQUAD": f"K1 {_KICKED} {_STEERING} {_INTEGRALS} EDGE1..2_EFFECTS EDGE1..2_LINEAR=1 "
    "EDGE1..2_NONLINEAR_FACTOR=1 LEFFECTIVE RADIAL",
    "SEXT": f"L K1..2 J1 {_SHIFT} FSE FFRINGE ORDER",
    "KSEXT": f"K1..2 J1 {_KICKED} {_STEERING}",
    "OCTU": f"L K3 {_SHIFT} FSE ORDER",
    "KOCT": f"K3 {_KICKED}",
    "KQUSE": f"L K1..2 {_SHIFT} FSE1..2 EXPAND_HAMILTONIAN",
    "MULT": f"L KNL {_SHIFT} BORE BTIPL FACTOR=1 ORDER=1 EXPAND_HAMILTONIAN",
    "FMULT": f"L {_SHIFT} FSE FACTOR=1 FILENAME=",
    "HKICK VKICK": "L KICK CALIBRATION=1 TILT B2 LERAD ORDER",
    "KICKER": f"L {_KICKS} TILT B2 LERAD ORDER",
    "EHKICK EVKICK": f"KICK CALIBRATION=1 {_EXACT_STEERER}",
    "EKICKER": f"{_KICKS} {_EXACT_STEERER}",
    "SOLE": "L KS B DX DY DZ ORDER",
    "WIGGLER": f"{_WIGGLER} RADIUS K B POLES FOCUSING=1",
    "CWIGGLER": f"{_WIGGLER} B_MAX BX_MAX BY_MAX PERIODS BX_FILE= BY_FILE= TGU_COMP_FACTOR=1 "
    "POLE1..3_FACTOR=1",
    "UKICKMAP": f"L {_SHIFT} YAW PERIODS FIELD_FACTOR=1 XY_FACTOR=1 INPUT_FILE=",
    "RFCA": f"{_CAVITY} LINEARIZE",
    "RFCW": f"{_CAVITY} LINEARIZE WAKEFILE= ZWAKEFILE= TRWAKEFILE=",
    "MODRF": f"{_RF} Q END_TIME=-1",
    "RAMPRF": f"{_RF} VOLT_WAVEFORM= PHASE_WAVEFORM= FREQ_WAVEFORM=",
    "EMATRIX": f"L ANGLE {_SHIFT} PITCH YAW C1..3 ORDER",
    "MATR": "L FRACTION=1 FILENAME= ORDER=1",
    "ILMATRIX": "L TILT",
    "MAGNIFY": "MX=1 MXP=1 MY=1 MYP=1 MS=1 MDP=1",
    "ROTATE": "TILT ON_PASS=-1",
    "MALIGN": "DX DY DZ ON_PASS=-1",
}


def bare(key: str) -> str:
    """A parameter's name without the underscores, which a lattice file may leave out."""
    return key.replace("_", "")


def _defaults(written: str) -> dict[str, float | str]:
    defaults: dict[str, float | str] = {}
    for word in written.split():
        key, equals, text = word.partition("=")
        value = text if equals and not text[-1:].isdigit() else float(text or 0)
        if span := re.fullmatch(r"(.*)(\d)\.\.(\d)(.*)", key):
            numbers = range(int(span[2]), int(span[3]) + 1)
            defaults |= {bare(f"{span[1]}{number}{span[4]}"): value for number in numbers}
        else:
            defaults[bare(key)] = value
    return defaults


#: The default of each ``bare`` parameter of each type.
DEFAULTS = {name: _defaults(text) for names, text in _WRITTEN.items() for name in names.split()}
_LISTED = frozenset(key for defaults in DEFAULTS.values() for key in defaults)


def lacks(type_name: str, key: str) -> bool:
    """Whether this is known to be a parameter of other types only."""
    return type_name in DEFAULTS and bare(key) in _LISTED and bare(key) not in DEFAULTS[type_name]


def default_of(type_name: str, key: str) -> float | str:
    """The value of a parameter that is not given."""
    return DEFAULTS.get(type_name, {}).get(bare(key), 0.0)
