"""What the studies of MAD-X share: its models of the magnets, and a sliced copy of the ring."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from radint.adapters.madx import export, remarks
from radint.adapters.madx.convert import as_twiss_tracks
from radint.adapters.madx.origins import InMadx
from radint.adapters.madx.splitting import one_field_each
from radint.adapters.madx.tables.check import TwissTable
from radint.engine.departure import Departure, FrameworkOptics
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice
from radint.engine.lattice.bend_models import with_curvature_terms

from ..explanation import Active, Kind, Study, Trial
from ..pairing import Pairing
from ..quantities import TUNE_TOLERANCE
from . import variants

#: MAD-X is given no more slices than so many in all.
_MOST_SLICES = 100_000
SLICED = Trial(
    "sliced",
    Kind.MENDS,
    "MAD-X again with each magnet in more and more sector slices, to the limit",
    "MAD-X samples a thick magnet at its ends, with maps of second order",
)
NO_DELTAP = Trial(
    "no-deltap",
    Kind.MENDS,
    "MAD-X again on the ring written out, with the fields and energy of the orbit for DELTAP",
    "DELTAP leaves the edges of bends, and EMIT's radiation, at their design strength",
)
_NO_SKEW = Trial(
    "no-skew",
    Kind.IMITATES,
    "radint again without the skew gradient of the bends",
    "MAD-X's maps leave a bend's K1S out",
)
CARRIED = Trial(
    "carried",
    Kind.SIMPLIFIES,
    "both again on the ring as it can be written out in slices",
    "some magnets have fields or terms of higher order that MAD-X's slices cannot hold",
)
_REWRITTEN = "rewritten"
#: The keys of the experiments that change the model of the magnets, and of those with the copy.
MODELS = frozenset({"curved", _NO_SKEW.key, CARRIED.key})
COPIED = frozenset({"unmodelled", _REWRITTEN, CARRIED.key, NO_DELTAP.key, SLICED.key})


class MadxStudy(Study):
    """What both studies do: solve with MAD-X's models, and run a sliced copy of the ring.

    A ring without a ``sequence`` is a lattice that radint has written out.
    """

    origin: InMadx | TwissTable

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._sequence, self._timeout = self.origin.sequence, self.source.asked.timeout
        self._stands_in = self._sequence is None
        self._solved = cache(self._solved_anew)

    def _model_trials(self) -> Iterator[Trial]:
        """The experiments that give radint MAD-X's model of the magnets."""
        lattice = self.found.lattice
        yield from variants.own_bends(self.source.asked.curvature_terms)
        if (as_twiss_tracks(lattice).multipoles != lattice.multipoles).any() and self._sequence:
            yield _NO_SKEW

    def _export_trials(self) -> Iterator[Trial]:
        """The experiments that lead from the user's sequence to a copy that can be sliced."""
        if self._sequence is None:
            return
        yield from variants.unmodelled(*remarks.left_out(self._sequence))
        if faults := [notice.text for notice in remarks.faults_of_twiss(self._sequence)]:
            what = "MAD-X again on the ring as radint reads it, written out"
            yield Trial(_REWRITTEN, Kind.SIMPLIFIES, what, "; ".join(faults))
        if export.carried(self.found.lattice)[1]:
            yield CARRIED
        if self.found.delta or not self.found.solved.on_axis:
            yield NO_DELTAP

    def _changed(self, lattice: Lattice, active: Active) -> Lattice:
        if "curved" in active:
            lattice = with_curvature_terms(lattice)
        if _NO_SKEW.key in active:
            lattice = lattice.replace(multipoles=as_twiss_tracks(lattice).multipoles)
        return export.carried(lattice)[0] if CARRIED.key in active else lattice

    def _solved_anew(self, models: Active) -> Equilibrium:
        if not models:
            return self.found
        return solve(self._changed(self.found.lattice, models), self.found.delta)

    def _levels(self) -> list[int]:
        magnets = np.count_nonzero(export.is_sliced(self.found.lattice, self.found.solved.on_axis))
        return [n for n in (1, 2, 4, 8, 16, 32, 64, 128) if n <= 8 or n * magnets <= _MOST_SLICES]

    def _check_stand_in(self, active: Active) -> None:
        """Raise unless the user's ring has the optics of radint's model, solved or written out.

        Otherwise a run of that copy would explain away whatever the model lacks.
        """
        if self._stands_in or active & {"unmodelled", _REWRITTEN}:
            return
        models = active & MODELS - {CARRIED.key}
        found = self._solved(models) if models else self.pairing.tracked
        own = self.pairing.optics()
        assert own is not None
        departure = Departure.of(found, own)
        if departure.notable.any() or np.abs(departure.tunes).max() > TUNE_TOLERANCE:
            copy = export.exported_optics(one_field_each(found.lattice), found.delta, self._timeout)
            if what := _unlike(own, copy):
                text = f"radint's model, written out, does not have the ring's {what}"
                raise FrameworkError(text)
        self._stands_in = True


def _unlike(own: FrameworkOptics, copy: FrameworkOptics) -> str | None:
    """What differs at the start, where a kick anywhere in the ring shows."""
    if max(abs(math.remainder(miss, 1)) for miss in own.tunes - copy.tunes) > TUNE_TOLERANCE:
        return "tunes"
    for what in ("orbit", "dispersion"):
        first, second = getattr(own.states, what), getattr(copy.states, what)[0]
        if (np.abs(first[0] - second) > 0.01 * np.abs(first).max(axis=0) + 1e-8).any():
            return what
    return None


def on_its_orbit(lattice: Lattice, found: Equilibrium) -> Lattice:
    """The same ring for which the particle of ``found`` is the one on energy and on time."""
    shorter = np.eye(7)
    shorter[5, 6] = -found.integrals.path.excess
    return lattice.replace(
        energy=lattice.particle.energy_at(lattice.energy, found.delta),
        field_scale=lattice.field_scale / (1 + found.delta),
    ).framed(np.array([len(lattice) - 1]), np.eye(7), shorter)
