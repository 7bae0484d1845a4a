"""The experiments on each framework that explain how its figures differ from radint's."""

from ..explanation import Study
from .madx_emit import Emit
from .madx_twiss import TwissIntegrals
from .pyat_envelope import OhmiEnvelope
from .pyat_integrals import RadiationParameters
from .xsuite_studies import RadiationAnalysis, RadiationIntegrals

#: By the name of an origin, the studies of its integrals and of its envelope. Any other origin
#: gets the plain ``Study``.
STUDIES: dict[str, tuple[type[Study], ...]] = {
    "pyAT": (RadiationParameters, OhmiEnvelope),
    "MAD-X": (TwissIntegrals, Emit),
    "MAD-X table": (TwissIntegrals,),
    "Xsuite": (RadiationIntegrals, RadiationAnalysis),
}
#: The frameworks that a lattice is written out for if it has none of its own.
STAND_INS = ("pyAT", "MAD-X")
