"""The words that OPA knows."""

_BEND = "L T K T1 T2 GAP K1 K1IN K1EX"
_OPTICS = "BETAX BETAY ALPHAX ALPHAY ETAX ETAY ETAXP ETAYP ORBITX ORBITY ORBITXP ORBITYP"

#: Each type's attributes. One without L is thin.
ATTRIBUTES = {
    kind: frozenset(f"AX AY ROT {own}".split())
    for kind, own in {
        "DRIFT": "L BLOCK",
        "QUADRUPOLE": "L K",
        "BENDING": f"{_BEND} K2 K2IN K2EX",
        "COMBINED": f"{_BEND} M N",
        "SEXTUPOLE": "L K N",
        "MULTIPOLE": "K N LMAG",
        "OCTUPOLE": "K N LMAG",
        "DECAPOLE": "K N LMAG",
        "SOLENOID": "L K",
        "ROTATION": "",
        "H-CORRECTOR": "DXP",
        "V-CORRECTOR": "DYP",
        "UNDULATOR": "L LAMB BMAX GAP F1 F2 F3 HALF",
        "KICKER": "L N K X T DELAY NK",
        "SEPTUM": "L ANGLE DIST THICK",
        "MARKER": "",
        "MONITOR": "",
        "OPTICSMARKER": f"{_OPTICS} ORBITDPP SCREEN C11 C12 C21 C22",
        "PHOTONBEAM": "XL STYLE SNAP",
        "GIRDER": "TYP SHIFT",
    }.items()
}
#: The attributes that need no value.
FLAGS = ("BLOCK", "HALF", "SCREEN", "SNAP")
#: The globals that take text.
TEXTS = ("TITLE", "ALLOCATION", "CALIBRATION")
#: The globals that start a single pass; the periodic solution does not use them.
START_VALUES = (*_OPTICS.split(), "DPP")
#: So many characters of a name count, and of a variable's.
NAME_LENGTH, VARIABLE_LENGTH = 16, 12
