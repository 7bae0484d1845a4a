"""radint beside MAD-X's EMIT."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from radint.adapters.madx import export, results
from radint.adapters.madx.origins import InMadx
from radint.adapters.madx.sequence import KICKERS, Sequence
from radint.adapters.madx.splitting import design_tilts, solenoids_as_maps
from radint.engine.arrays import Array, position_and_slope, ratio
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.lattice import Lattice
from radint.engine.radiation.field import radiating

from ..explanation import Active, Kind, Trial
from ..methods import stable_delay
from ..pairing import Pairing
from ..quantities import RELATIVE, Values, moved
from . import variants
from .madx_study import COPIED, MODELS, SLICED, MadxStudy, on_its_orbit

_KICKERS = Trial(
    "kickers",
    Kind.MENDS,
    "EMIT again with a field error of zero on each kicker",
    "for a kicker without a field error, EMIT reads an unset variable and lets that kick radiate",
)
_SOLENOIDS = Trial(
    "solenoids",
    Kind.SIMPLIFIES,
    "both again with solenoids that do not radiate",
    "EMIT takes the loss in a solenoid as linear in the orbit, not quadratic",
)
_TILTS = Trial(
    "tilts",
    Kind.MENDS,
    "EMIT again with a rotation on each side of a magnet in place of its TILT",
    "EMIT takes the change of the loss across a tilted bend as horizontal",
)
_THIN = Trial(
    "thin",
    Kind.IMITATES,
    "radint again with the thin multipoles as EMIT has them: half the gradient term of I4, and I5 "
    "from the two sides of the kick",
    "EMIT leaves a factor of 2 out of a thin multipole's damping, and samples it on its two sides",
)
_ARC = Trial(
    "arc",
    Kind.IMITATES,
    "radint again with photons along the design path of a bend, and with the paper's I4",
    "EMIT leaves out that an orbit has another length off the axis, and at a slope",
)
_WEAK = Trial(
    "weak",
    Kind.SIMPLIFIES,
    "both again with a small loss a turn and slow synchrotron motion",
    "the two treat the energy sawtooth or synchro-betatron coupling differently",
)


class Emit(MadxStudy):
    """MAD-X's 6D equilibrium."""

    code = "MAD-X EMIT"
    is_envelope = True
    origin: InMadx

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._exported = cache(self._exported_anew)
        #: The sequence that EMIT can run. Installing a cavity takes a USE, which drops errors.
        self.native = self._sequence
        loses_errors = self.native and self.methods.rf and self.native.changes_on_use
        if self.native and (loses_errors or self.source.asked.taper):
            self.native = None
            why = "a taper" if self.source.asked.taper else "a cavity and keep its errors and range"
            self.notes.append(f"to take {why}, the ring was written out again")

    def trials(self) -> Iterator[Trial]:
        lattice = self.found.lattice
        if self.native and self.native.of_type(*KICKERS).any():
            yield _KICKERS
        yield from self._model_trials()
        yield from self._export_trials()
        if lattice.solenoid.any():
            self._weigh_solenoids()
            yield _SOLENOIDS
        if (design_tilts(lattice) * lattice.angle).any():
            yield _TILTS
        if _thin_magnets(lattice).any():
            yield _THIN
        yield SLICED
        yield variants.no_edge_term("EMIT weights a pole face by the magnet's length")
        yield from (variants.CANONICAL, _ARC, variants.SUM_RULE, _WEAK)

    def _weigh_solenoids(self) -> None:
        """EMIT is at fault if the solenoids cannot radiate much, whatever the model of that."""
        lattice, solved = self.found.lattice, self.found.solved
        z, slope = position_and_slope(solved.body_start.orbit[solved.line.slices.first])
        ks = np.abs(ratio(lattice.solenoid, lattice.field_length))
        most = (ks * (np.abs(slope) + ks * np.abs(z) / 2)) ** 2 @ lattice.field_length
        share = most * lattice.periodicity / self.found.i2
        evidence = f"on this orbit they can give at most {share:.1g} of the loss"
        self.evidence[_SOLENOIDS.key] = evidence
        if share < RELATIVE["energy_loss"]:
            self.faults.add(_SOLENOIDS.key)

    def theirs(self, active: Active) -> Values:
        changes = active & {_SOLENOIDS.key, _TILTS.key, _WEAK.key}
        if self.native and not changes and not active & COPIED:
            return self._native(self.native, _KICKERS.key in active)
        self._check_stand_in(active)
        run = partial(self._exported, changes | active & MODELS)
        if SLICED.key not in active:
            return run(1)
        figures = self.converged(SLICED, run, self._levels(), "slices a magnet")
        return variants.with_sum_rule(figures) if variants.SUM_RULE.key in active else figures

    def _native(self, sequence: Sequence, zero_errors: bool) -> Values:
        with self.origin.open() as process:
            if self.methods.rf:
                results.install_rf(process, sequence, self.methods.rf)
            if zero_errors:
                results.zero_kicker_errors(process)
            delay = sequence.bv * stable_delay(self.methods.bunched, self.found)
            tapered = self.found.lattice.taper_removed
            return results.emit(process, self.methods.bunched, self.found.delta, delay, tapered)

    def _exported_anew(self, changes: Active, slices: float) -> Values:
        lattice, found = self.methods.bunched, self.found
        if _WEAK.key in changes:
            found = self.methods.weak.integrals
            lattice = found.lattice
        lattice = on_its_orbit(self._changed(lattice, changes), found)
        if _SOLENOIDS.key in changes:
            lattice = solenoids_as_maps(lattice)
        tilt = _TILTS.key not in changes
        script = export.to_script(lattice, int(slices), found.solved.on_axis, tilt)
        with results.exported(script, self._timeout) as process:
            results.zero_kicker_errors(process)
            figures = self.paired(results.emit(process, lattice, 0.0, stable_delay(lattice, found)))
        if _WEAK.key in changes:  # back to this ring, by radint's ratios
            return moved(figures, self.methods.weak.result(self.method), self.claimed)
        return figures

    def ours(self, active: Active) -> Values:
        found = self._solved(active & MODELS)
        if _ARC.key in active:
            found = solve(found.lattice.replace(slope_terms=False), found.delta)
        lattice = found.lattice
        everywhere = np.full(len(lattice), variants.CANONICAL.key in active)
        thin = _thin_magnets(lattice) & (_THIN.key in active)
        counted = lattice.solenoid == 0 if _SOLENOIDS.key in active else True
        resampled = variants.resampled(found, everywhere, thin)
        totals = variants.totals_of(resampled, counted, "edges" in active)
        if _ARC.key in active:
            longer = lattice.curvature * _mean_offset(found)
            for name in ("i3", "i5a", "i5b"):
                totals[name] -= found.integrals.shares[name] @ longer * found.periods
        return self.methods.figures(totals) | variants.tunes_of(found)


def _mean_offset(found: Equilibrium) -> Array:
    """[m] the orbit's x in each element's own frame, by Simpson's rule on its slices."""
    solved, slices = found.solved, found.solved.line.slices
    rows = np.arange(len(slices.element))
    middle = solved.inside(rows, np.full(len(rows), 0.5)).orbit[:, 0]
    x = (solved.body_start.orbit[:, 0] + 4 * middle + solved.body_end.orbit[:, 0]) / 6
    return np.bincount(slices.element, x * slices.fraction)


def _thin_magnets(lattice: Lattice) -> Array:
    mask: Array = (lattice.length == 0) & radiating(lattice) & (lattice.solenoid == 0)
    mask &= lattice.multipoles[:, 1:].any(axis=1) | (lattice.angle != 0)
    return mask
