"""radint beside MAD-X's EMIT."""

from functools import cache

import numpy as np

from radint.adapters.madx import export, results
from radint.adapters.madx.sequence import KICKERS, Sequence
from radint.adapters.madx.splitting import design_tilts
from radint.engine.arrays import Array
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice
from radint.engine.optics.transport import body_map
from radint.engine.radiation.field import radiating
from radint.engine.radiation.rf import RFSystem
from radint.engine.radiation.sawtooth import is_tapered

from ..comparison import Experiment
from ..explanation import Active
from ..quantities import Values, extrapolated, paired
from .madx_study import NO_DELTAP, SLICED, SLICES, MadxStudy, Opener, on_its_orbit
from .variants import WEAK_LIMIT, Setup, figures_of, no_edge_term, resampled, scaled_back

#: The relative loss a turn of the weak limit.
_WEAK_LOSS = 3e-6
#: No sawtooth or sampling moves a tune this far.
_OTHER_RING = 0.1

_KICKERS = Experiment(
    "kickers",
    "EMIT again with a field error of zero on each kicker",
    "Trust radint: for a kicker without a field error, EMIT takes an unset variable as the error, "
    "and lets that kick radiate",
)
_SOLENOIDS = Experiment(
    "solenoids",
    "EMIT again with each solenoid as a MATRIX",
    "Trust radint: EMIT takes the loss in a solenoid as linear in the orbit, not quadratic",
)
_TILTS = Experiment(
    "tilts",
    "EMIT again with a rotation on each side of a magnet in place of its TILT",
    "Trust radint: EMIT takes the change of the loss across a tilted bend as horizontal",
)
_THIN = Experiment(
    "thin",
    "radint again with the thin multipoles as EMIT has them: half the gradient term of I4, and I5 "
    "from the two sides of the kick",
    "Trust radint: the loss goes as the square of the field, and EMIT leaves that factor of 2 out; "
    "its I5 converges with more slices",
)
_CANONICAL = Experiment(
    "canonical",
    "radint again with the dispersion of px and py in place of that of the slopes",
    "Trust radint: a photon leaves the slope as it is, not the transverse momentum",
)
_SUM_RULE = Experiment(
    "sum-rule",
    "EMIT's partition numbers scaled to add up to 4",
    "Trust radint: Robinson's sum rule is exact, and EMIT's own figures miss it",
)


class Emit(MadxStudy):
    """MAD-X's 6D equilibrium."""

    code = "MAD-X EMIT"
    THEIRS = frozenset(
        each.key
        for each in (_KICKERS, _SOLENOIDS, _TILTS, NO_DELTAP, SLICED, _SUM_RULE, WEAK_LIMIT)
    )

    def __init__(
        self, found: Equilibrium, sequence: Sequence | None, opener: Opener, timeout: float
    ) -> None:
        super().__init__(found, sequence, opener, timeout)
        self.setup = Setup.usable(found)
        self.notes += self.setup.note()
        self._run = cache(self._run_anew)
        #: The sequence that EMIT can run. Installing a cavity takes a USE, which drops errors.
        self.native = sequence
        if sequence and self.setup.rf and sequence.changes_on_use:
            self.native = None
            self.notes.append(
                "to take a cavity and keep its errors and range, the ring was written out again"
            )

    def claimed(self) -> Values:
        return {**figures_of(self.found, self.setup.lattice), **super().claimed()}

    def experiments(self) -> list[Experiment]:
        lattice, on_orbit = self.found.lattice, not self.found.solved.on_axis
        chosen = []
        if self.native and self.native.of_type(*KICKERS).any():
            chosen.append(_KICKERS)
        if lattice.solenoid.any():
            chosen.append(_SOLENOIDS)
        if (design_tilts(lattice) * lattice.angle).any():
            chosen.append(_TILTS)
        if on_orbit and self.native:
            chosen.append(NO_DELTAP)
        if self._thin_magnets().any():
            chosen.append(_THIN)
        chosen += [
            SLICED,
            no_edge_term("EMIT weights a pole face by the magnet's length, so slices lose it"),
            *self._bend_experiments(),
        ]
        if on_orbit:
            chosen.append(_CANONICAL)
        return [*chosen, _SUM_RULE, WEAK_LIMIT]

    def _thin_magnets(self) -> Array:
        lattice = self.found.lattice
        mask: Array = (lattice.length == 0) & radiating(lattice) & (lattice.solenoid == 0)
        mask &= lattice.multipoles[:, 1:].any(axis=1) | (lattice.angle != 0)
        return mask

    def theirs(self, active: Active) -> Values:
        figures = self._run(active - {_SUM_RULE.key})
        if _SUM_RULE.key not in active:
            return figures
        total = sum(figures[f"j_{mode}"] for mode in "abe")
        return {n: 4 * v / total if n.startswith("j_") else v for n, v in figures.items()}

    def _run_anew(self, active: Active) -> Values:
        if self.native and active <= {"kickers"}:
            return self._native(self.native, bool(active))
        if self.native:
            self._check_same_ring(self._run(active & {_KICKERS.key}))
        if not active & {SLICED.key, WEAK_LIMIT.key}:
            return self._exported(self.setup, 1, active)
        weak = WEAK_LIMIT.key in active
        setup = Setup.weak(self.found, _WEAK_LOSS) if weak else self.setup
        # The edge term falls as the length of a slice, and all else as its square.
        coarse, middle, fine = (self._exported(setup, SLICES // part, active) for part in (4, 2, 1))
        figures = extrapolated(extrapolated(coarse, middle, 1), extrapolated(middle, fine, 1), 2)
        if not weak:
            return figures
        return scaled_back(
            figures, *(figures_of(self.found, s.lattice) for s in (setup, self.setup))
        )

    def _check_same_ring(self, native: Values) -> None:
        """An exported ring can stand for the user's only if EMIT ran that one to begin with."""
        claimed = self.claimed()
        theirs = paired(native, claimed, self.found.periods)
        if any(abs(theirs[name] - claimed[name]) > _OTHER_RING for name in ("tune_a", "tune_b")):
            raise FrameworkError("EMIT's own tunes are those of another ring")

    def _delay(self, setup: Setup) -> float:
        """[s] when the bunch is stable in this setup."""
        lattice, rf = setup.lattice, RFSystem.of(setup.lattice)
        slip = self.found.momentum_compaction - (lattice.particle.mass / lattice.energy) ** 2
        loss = figures_of(self.found, lattice)["energy_loss"]
        return (rf.stable_delay(loss, slip > 0) if rf else None) or 0.0

    def _native(self, sequence: Sequence, zero_errors: bool) -> Values:
        assert self.opener is not None
        with self.opener() as process:
            if self.setup.rf:
                results.install_rf(process, sequence, self.setup.rf)
            if zero_errors:
                results.zero_kicker_errors(process)
            delay = sequence.bv * self._delay(self.setup)
            return results.emit(
                process, self.setup.lattice, self.found.delta, delay, is_tapered(self.found.lattice)
            )

    def _exported(self, setup: Setup, slices: int, active: Active) -> Values:
        lattice = self._exportable.replace(energy=setup.lattice.energy)
        lattice = setup.rf.put_in(lattice) if setup.rf else lattice
        lattice = on_its_orbit(lattice, self.found)
        lattice = _solenoids_as_maps(lattice) if "solenoids" in active else lattice
        script = export.to_script(lattice, slices, self.found.solved.on_axis, "tilts" not in active)
        with results.exported(script, self.timeout) as process:
            results.zero_kicker_errors(process)
            return results.emit(process, lattice, 0.0, self._delay(setup))

    def ours(self, active: Active) -> Values:
        found = self._solved(active)
        found = resampled(found, "canonical" in active, self._thin_magnets() & ("thin" in active))
        edges = np.full(len(found.lattice), "edges" in active)
        return figures_of(found, self.setup.lattice, without_edges=edges)


def _solenoids_as_maps(lattice: Lattice) -> Lattice:
    matrix = lattice.column("matrix").copy()
    for row in np.flatnonzero(lattice.solenoid).tolist():
        matrix[row] = np.eye(7)
        matrix[row, :5, :5] = body_map(lattice, row)
    return lattice.replace(matrix=matrix, solenoid=np.zeros(len(lattice)))
