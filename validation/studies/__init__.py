"""The experiments on each framework that explain how its figures differ from radint's."""

from collections.abc import Iterator

from radint.adapters.common.origin import Origin

from ..explanation import Active, Study, Trial
from ..pairing import Pairing
from ..quantities import Values
from .madx_emit import Emit
from .madx_twiss import TwissIntegrals
from .pyat_envelope import OhmiEnvelope
from .pyat_integrals import RadiationParameters
from .xsuite_studies import RadiationAnalysis, RadiationIntegrals

#: By the name of an origin, the studies of its integrals and of its envelope.
_STUDIES: dict[str, tuple[type[Study], ...]] = {
    "pyAT": (RadiationParameters, OhmiEnvelope),
    "MAD-X": (TwissIntegrals, Emit),
    "MAD-X table": (TwissIntegrals,),
    "Xsuite": (RadiationIntegrals, RadiationAnalysis),
}
#: The frameworks that a lattice is written out for if it has none of its own.
STAND_INS = ("pyAT", "MAD-X")


class _AsGiven(Study):
    """The ``results`` of an origin for which there are no experiments."""

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self.code = pairing.still.name

    def trials(self) -> Iterator[Trial]:
        return iter(())

    def theirs(self, active: Active) -> Values:
        return self.pairing.still.results(self.found)

    def ours(self, active: Active) -> Values:
        return self.claimed


def studies_of(origin: Origin) -> tuple[type[Study], ...]:
    """The studies that ``compare`` makes of a code."""
    return _STUDIES.get(origin.name, (_AsGiven,))
