"""radint beside the integrals of MAD-X's TWISS, and beside EMIT."""

import math
from abc import ABC
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from radint.adapters.madx import export, results
from radint.adapters.madx.convert import as_twiss_tracks
from radint.adapters.madx.process import Process
from radint.adapters.madx.sequence import KICKERS, Sequence
from radint.engine.arrays import ratio
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import FrameworkError
from radint.engine.lattice import Lattice
from radint.engine.rf import RFSystem

from .comparison import Experiment
from .explanation import Active, Study
from .flat_integrals import FlatMagnets, flat_integrals
from .quantities import TUNE_TOLERANCE, Values, extrapolated, modes_swapped, with_modes_swapped
from .variants import WEAK_LIMIT, Setup, figures_of, no_edge_term, scaled_back

Opener = Callable[[], AbstractContextManager[Process]]

#: The relative loss a turn of the weak limit.
_WEAK_LOSS = 3e-6
_SLICES = 8
SLICED = Experiment(
    "sliced",
    f"MAD-X again with each magnet in up to {_SLICES} sector slices, extrapolated to infinitely "
    "many",
    "Trust radint: MAD-X samples a thick magnet at its ends, with maps of second order, and "
    "converges to radint",
)
NO_DELTAP = Experiment(
    "no-deltap",
    "MAD-X again with the strengths and the energy of the orbit in place of DELTAP",
    "Trust radint: DELTAP leaves the edges of bends, and EMIT's radiation, at their design "
    "strength",
)
CURVED = Experiment(
    "curved",
    "radint again with the second-order terms of the bends",
    "Trust MAD-X for this part, or radint with --curvature-terms: the paper's model takes the "
    "bending radius as large",
)
NO_SKEW = Experiment(
    "no-skew",
    "radint again without the skew gradient of the bends",
    "Trust radint: MAD-X's maps leave a bend's K1S out",
)


class _MadxStudy(Study, ABC):
    """What both studies do: solve with MAD-X's bends, and run a sliced copy of the ring.

    ``sequence`` is the user's; None if MAD-X runs a lattice that radint has written out.
    """

    def __init__(
        self, found: Equilibrium, sequence: Sequence | None, opener: Opener | None, timeout: float
    ) -> None:
        super().__init__(found)
        self.sequence, self.opener, self.timeout = sequence, opener, timeout

    @cached_property
    def _exportable(self) -> Lattice:
        """The lattice to write out, once MAD-X has shown it to be the user's ring."""
        if self.sequence is None or self.opener is None:
            return self.found.lattice
        lattice = as_twiss_tracks(self.found.lattice)
        with (
            self.opener() as own,
            results.exported(export.to_script(lattice), self.timeout) as copy,
        ):
            runs = [results.twiss(process, lattice, self.found.delta) for process in (own, copy)]
        for name in ("tune_a", "tune_b"):
            if abs(math.remainder(runs[0][name] - runs[1][name], 1)) > TUNE_TOLERANCE:
                raise FrameworkError("radint's model, written out, does not have the ring's tunes")
        return lattice

    def _script(self, lattice: Lattice, slices: int) -> str:
        has_field = lattice.angle != 0
        if not self.found.solved.on_axis:
            has_field |= lattice.multipoles.any(axis=1)
        return export.to_script(lattice, slices, has_field)

    def _bend_experiments(self) -> list[Experiment]:
        lattice = self.found.lattice
        skewed = (as_twiss_tracks(lattice).multipoles != lattice.multipoles).any() and self.sequence
        straight = (lattice.angle != 0) & (~lattice.curvature_terms | lattice.straight_multipoles)
        return [NO_SKEW] * bool(skewed) + [CURVED] * bool(
            straight.any() and not self.found.solved.on_axis
        )

    def _solved(self, active: Active) -> Equilibrium:
        lattice, theirs = self.found.lattice, as_twiss_tracks(self.found.lattice)
        if NO_SKEW.key in active:
            lattice = lattice.replace(multipoles=theirs.multipoles)
        if CURVED.key in active:
            lattice = theirs.replace(multipoles=lattice.multipoles)
        return self.found if lattice is self.found.lattice else solve(lattice, self.found.delta)


class TwissIntegrals(_MadxStudy):
    """TWISS, CHROM; or the header of a twiss table."""

    code = "MAD-X TWISS"
    THEIRS = frozenset({NO_DELTAP.key, SLICED.key})

    def __init__(
        self,
        found: Equilibrium,
        sequence: Sequence | None,
        opener: Opener | None,
        timeout: float,
        header: Values | None = None,
    ) -> None:
        super().__init__(found, sequence, opener, timeout)
        self.header, self.swapped = header, False
        if header is not None and not header.get("synch_2"):
            self.notes.append("the header has no radiation integrals; TWISS, CHROM writes them")

    def experiments(self) -> list[Experiment]:
        return [
            *self._bend_experiments(),
            Experiment(
                "flat",
                "radint again with the classical formulas: one plane, thick bends only, design "
                "fields",
                "Trust radint: those formulas know neither coupling, thin bends nor the field on "
                "an orbit",
            ),
            Experiment(
                "formula",
                "radint again as TWISS follows the optics through a bend: with h^2 + 2 k1 for its "
                "focusing, and along the chord of an RBEND",
                "Trust radint: a bend focuses with h^2 + k1, as in MAD-X's own maps and its ALFA",
            ),
            *[NO_DELTAP] * bool(self.opener and self.found.delta),
            *[SLICED] * (self.opener is not None),
        ]

    def theirs(self, active: Active) -> Values:
        lattice, delta = self.found.lattice, self.found.delta
        if self.opener is None:
            figures = results.header_figures(self.header or {}, lattice)
        elif active:
            figures = self._optics(_SLICES if SLICED.key in active else 1)
            if SLICED.key in active:
                figures = extrapolated(self._optics(_SLICES // 2), figures, 2)
        else:
            with self.opener() as process:
                figures = results.twiss(process, lattice, delta)
        self.swapped = modes_swapped(figures, self.claimed(), self.found.periods)
        return figures

    def _optics(self, slices: int) -> dict[str, float]:
        """The optical figures of the exported ring. The integrals stay those of whole bends."""
        lattice = _on_its_orbit(self._exportable, self.found)
        with results.exported(self._script(lattice, slices), self.timeout) as process:
            figures = results.twiss(process, lattice, 0.0)
        return {name: figures[name] for name in ("tune_a", "tune_b", "momentum_compaction")}

    def ours(self, active: Active) -> Values:
        found = self._solved(active)
        figures = figures_of(found)
        if "flat" not in active:
            return figures
        totals = flat_integrals(
            found, self._magnets("formula" in active), "b" if self.swapped else "a"
        )
        if not totals["i2"]:
            raise FrameworkError("the ring has no thick bends")
        flat = results.from_flat_integrals(totals, found.lattice)
        return figures | (with_modes_swapped(flat) if self.swapped else flat)

    def _magnets(self, as_twiss: bool) -> FlatMagnets:
        lattice, sequence = self.found.lattice, self.sequence
        rows = np.flatnonzero((lattice.angle != 0) & (lattice.length > 0))
        length, angle = lattice.length[rows], lattice.angle[rows]
        gradient = lattice.multipoles[rows, 1].real / length
        if as_twiss and sequence:
            gradient = (sequence["k1"] * (1 + sequence["ktap"]))[rows]
            length = length * np.where(
                sequence.keyword[rows] == "rbend", np.sinc(angle / (2 * np.pi)), 1
            )
            angle = (sequence["angle"] * (1 + sequence["ktap"]))[rows]
        focusing = ratio(angle, length) ** 2 + gradient * (1 + as_twiss)
        return FlatMagnets(
            rows,
            length,
            angle,
            gradient,
            focusing,
            lattice.edge_angle[rows] * np.sign(angle * lattice.angle[rows])[:, None],
        )


class Emit(_MadxStudy):
    """MAD-X's 6D equilibrium."""

    code = "MAD-X EMIT"
    THEIRS = frozenset({"kickers", NO_DELTAP.key, SLICED.key, WEAK_LIMIT.key})

    def __init__(
        self, found: Equilibrium, sequence: Sequence | None, opener: Opener, timeout: float
    ) -> None:
        super().__init__(found, sequence, opener, timeout)
        self.setup = Setup.usable(found)
        self.notes += self.setup.note()
        #: The sequence that EMIT can run. Installing a cavity takes a USE, which drops errors.
        self.native = sequence
        if sequence and self.setup.rf and sequence.has_errors:
            self.native = None
            self.notes.append(
                "to take a cavity and keep its errors, the ring was written out again"
            )

    def claimed(self) -> Values:
        return {**figures_of(self.found, self.setup.lattice), **super().claimed()}

    def experiments(self) -> list[Experiment]:
        kickers = Experiment(
            "kickers",
            "EMIT again with a field error of zero on each kicker",
            "Trust radint: for a kicker without a field error, EMIT takes an unset variable as the "
            "error, and lets that kick radiate",
        )
        has_kickers = self.native and self.native.of_type(*KICKERS).any()
        canonical = Experiment(
            "canonical",
            "radint again with the dispersion of px and py in place of that of the slopes",
            "Trust radint: a photon leaves the slope as it is, not the transverse momentum",
        )
        on_orbit = not self.found.solved.on_axis
        return [
            *[kickers] * bool(has_kickers),
            *[NO_DELTAP] * bool(on_orbit and self.native),
            SLICED,
            no_edge_term("EMIT weights a pole face by the magnet's length, so slices lose it"),
            *self._bend_experiments(),
            *[canonical] * on_orbit,
            WEAK_LIMIT,
        ]

    def theirs(self, active: Active) -> Values:
        if not active - {"kickers"}:
            return (
                self._native(self.native, bool(active))
                if self.native
                else self._exported(self.setup, 1)
            )
        if active <= {"kickers", NO_DELTAP.key}:
            return self._exported(self.setup, 1)
        weak = WEAK_LIMIT.key in active
        setup = Setup.weak(self.found, _WEAK_LOSS) if weak else self.setup
        # The edge term falls as the length of a slice, and all else as its square.
        coarse, middle, fine = (self._exported(setup, _SLICES // part) for part in (4, 2, 1))
        figures = extrapolated(extrapolated(coarse, middle, 1), extrapolated(middle, fine, 1), 2)
        if not weak:
            return figures
        return scaled_back(
            figures, *(figures_of(self.found, s.lattice) for s in (setup, self.setup))
        )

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
            return results.emit(process, self.setup.lattice, self.found.delta, delay)

    def _exported(self, setup: Setup, slices: int) -> Values:
        lattice = self._exportable.replace(energy=setup.lattice.energy)
        lattice = setup.rf.put_in(lattice) if setup.rf else lattice
        lattice = _on_its_orbit(lattice, self.found)
        with results.exported(self._script(lattice, slices), self.timeout) as process:
            results.zero_kicker_errors(process)
            return results.emit(process, lattice, 0.0, self._delay(setup))

    def ours(self, active: Active) -> Values:
        found = self._solved(active)
        edges = np.full(len(found.lattice), "edges" in active)
        return figures_of(
            found, self.setup.lattice, without_edges=edges, canonical="canonical" in active
        )


def _on_its_orbit(lattice: Lattice, found: Equilibrium) -> Lattice:
    """The same ring for which the particle of ``found`` is the one on energy and on time."""
    shorter = np.eye(7)
    shorter[5, 6] = -found.integrals.path.excess
    return lattice.replace(
        energy=lattice.particle.energy_at(lattice.energy, found.delta),
        field_scale=lattice.field_scale / (1 + found.delta),
    ).framed(np.array([len(lattice) - 1]), np.eye(7), shorter)
