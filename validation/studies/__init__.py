"""For each function of each code: how it is run, and its table of known causes."""

from ..study import Study
from . import bmad, madx, pyat, xsuite

#: By the name of an origin, the studies of its integrals and of its envelope. Any other origin
#: gets the plain ``Study``.
STUDIES: dict[str, tuple[type[Study], ...]] = {
    "pyAT": (pyat.RadiationParameters, pyat.OhmiEnvelope),
    "MAD-X": (madx.Twiss, madx.Emit),
    "MAD-X table": (madx.Twiss,),
    "Xsuite": (xsuite.RadiationIntegrals, xsuite.RadiationAnalysis),
    "Bmad": (bmad.RadInt, bmad.Emit6d),
}
#: The frameworks that a lattice is written out for if it has none of its own.
STAND_INS = ("pyAT", "MAD-X")
