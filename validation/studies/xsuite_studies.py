"""radint beside Xsuite's ``radiation_integrals`` and ``radiation_analysis``."""

import math
from collections.abc import Iterator
from functools import cache, cached_property, partial

import numpy as np

from radint.adapters.xsuite import results
from radint.adapters.xsuite.convert import to_lattice
from radint.adapters.xsuite.framework import XsuiteLine
from radint.adapters.xsuite.opening import running
from radint.engine.arrays import Array, dot, position_and_slope, ratio
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.optics.mode_dispersion import ModeDispersion
from radint.engine.optics.transport import States
from radint.engine.radiation.figures import classical_figures

from ..explanation import Active, Kind, Study, Trial
from ..methods import Methods
from ..pairing import Pairing
from ..quantities import Values, moved
from . import variants
from .flat_integrals import check_flat_limit, summed

#: Xsuite is given no more slices than so many in all.
_MOST_SLICES = 12_000
_ANGLE_A_STEP = 0.01  # rad
_KICKS = Trial(
    "steps",
    Kind.MENDS,
    "Xsuite again with more kicks in each magnet, to the limit",
    "Xsuite has too few kicks in its magnets",
)
_SLICED = Trial(
    "sliced",
    Kind.MENDS,
    "Xsuite again with each bend in more and more thick slices, to the limit",
    "Xsuite samples a thick bend at its ends",
)
_STRONG = Trial(
    "strong",
    Kind.SIMPLIFIES,
    "both again with a lighter particle, which radiates more",
    "the damping of a turn is so weak that it drowns in the errors of Xsuite's differences",
)
#: The relative loss a turn below which that happens, and the loss and tune that are then tried.
_FAINT_LOSS, _STRONG_LOSS, _STRONG_TUNE = 3e-6, 3e-5, 2e-3
_MOMENTUM = Trial(
    "momentum",
    Kind.IMITATES,
    "radint again with photons as in the field that bends the design momentum onto the orbit",
    "Xsuite takes the field from the orbit's curvature and the design momentum, not the beam's",
)
_SAMPLED = Trial(
    "sampled",
    Kind.IMITATES,
    "radint again with one sample at the entrance of each element, and no pole faces",
    "Xsuite's integrals sample each element once, and leave the pole faces out",
)
_PLANES = Trial(
    "planes",
    Kind.IMITATES,
    "radint again with the dispersion and beta of x and y in place of those of the modes",
    "Xsuite's integrals know x and y, not the modes",
)


class XsuiteStudy(Study):
    """What both studies do: refine the line's integration, and solve it with its own bends."""

    origin: XsuiteLine

    def _steps(self, level: float) -> int:
        """Steps a magnet that double with the level, from about Xsuite's own choice."""
        largest = np.abs(self.found.lattice.angle).max()
        return int(level) * max(1, math.ceil(largest / _ANGLE_A_STEP))

    def _levels(self, more_kicks: bool) -> list[int]:
        bends = np.count_nonzero(self.found.lattice.angle)
        levels = [n for n in (1, 2, 4, 8, 16, 32, 64) if n <= 4 or n * bends <= _MOST_SLICES]
        return levels[:4] if more_kicks else levels

    def _solved(self, active: Active) -> Equilibrium:
        if "curved" not in active:
            return self.found
        lattice = to_lattice(self.origin.line, self.found.energy)
        return solve(lattice.replace(periodicity=self.found.periods), self.found.delta)


class RadiationIntegrals(XsuiteStudy):
    """``twiss4d(radiation_integrals=True)``."""

    code = "Xsuite radiation_integrals"
    whose_shares = "those of Xsuite's formulas"

    def trials(self) -> Iterator[Trial]:
        yield from variants.own_bends(self.source.asked.curvature_terms)
        if self.pairing.keeps_taper:
            yield variants.TAPER
        yield from (_SAMPLED, _PLANES, _KICKS)

    def _run(self, level: float) -> Values:
        return self.origin.results(self.found, self._steps(level))

    def theirs(self, active: Active) -> Values:
        if _KICKS.key in active:
            return self.converged(_KICKS, self._run, self._levels(True), "times the steps")
        return self.given()

    @cached_property
    def _design(self) -> tuple[Array, Array, Array]:
        """Of each element, as Xsuite tables it: length, design curvature in x + iy, gradient."""
        with running("get_table"):
            table = results.working_copy(self.origin.line, self.found.lattice).get_table(attr=True)
        length, angle, tilt, k1l = (table[n][:-1] for n in ("length", "angle", "rot_s_rad", "k1l"))
        return length, ratio(angle, length) * np.exp(1j * tilt), ratio(k1l, length)

    def _shares(self, found: Equilibrium, planes: bool) -> dict[str, Array]:
        """Xsuite's sums on radint's optics, with the orbit's mean curvature in each element."""
        (length, design, gradient), states = self._design, found.solved.at_elements()
        z, slope = position_and_slope(states.orbit)
        stretch = 1 + dot(design, z[:-1])
        h = design / stretch - np.diff(slope) * ratio(1.0, length) / stretch**2
        entering = states.at(np.arange(len(length)))
        dispersion = entering.dispersion / (1 + found.delta)
        by_position = (design * dot(h, h) + 2 * gradient * h.conj()) * length
        shares = {"i2": dot(h, h) * length, "i3": np.abs(h) ** 3 * length}
        shares["i1"] = dot(design, position_and_slope(dispersion)[0]) * length
        modes = ModeDispersion.of(entering.optics, dispersion)
        for mode, name in enumerate("ab"):
            curly_h, x, y = modes.curly_h[mode], modes.share(0)[mode], modes.share(2)[mode]
            if planes:
                vertical = bool(mode) != self.swapped
                curly_h = _projected_curly_h(entering, mode, 2 if vertical else 0, found.delta)
                x, y = (0.0, dispersion[:, 2]) if vertical else (dispersion[:, 0], 0.0)
            shares[f"i4{name}"] = by_position.real * x + by_position.imag * y
            shares[f"i5{name}"] = curly_h * shares["i3"]
        return shares

    def shares(self) -> dict[str, Array]:
        return self._shares(self.found, planes=False)

    def ours(self, active: Active) -> Values:
        found = self.pairing.tracked if variants.TAPER.key in active else self._solved(active)
        if _SAMPLED.key not in active:
            return self.methods.figures(variants.totals_of(found)) | variants.tunes_of(found)
        check_flat_limit(found)
        totals = summed(self._shares(found, _PLANES.key in active), found.periods)
        return classical_figures(found.lattice, totals) | variants.tunes_of(found)


def _projected_curly_h(states: States, mode: int, plane: int, delta: float) -> Array:
    """[m] of the dispersion in a plane, with the canonical beta functions of one mode there."""
    momentum, orbit_slope = 1 + delta, states.orbit[:, plane + 1]
    block = states.optics[:, plane : plane + 2, 2 * mode : 2 * mode + 2]
    position, slope = block.transpose(1, 2, 0)
    d = states.dispersion[:, plane] / momentum
    d_slope = (states.dispersion[:, plane + 1] + orbit_slope) * (1 - delta) - momentum * orbit_slope
    curly_h: Array = ((momentum * slope * d - position * d_slope) ** 2).sum(axis=0) / momentum
    return curly_h


class RadiationAnalysis(XsuiteStudy):
    """``twiss(radiation_analysis=True)``."""

    code = "Xsuite radiation_analysis"
    is_envelope = True

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._run = cache(self._run_anew)
        self._tapers = self.found.lattice.taper_removed and not pairing.keeps_taper
        if self._tapers:
            self.notes.append("the copy was tapered again, by compensate_radiation_energy_loss")

    def trials(self) -> Iterator[Trial]:
        yield from variants.own_bends(self.source.asked.curvature_terms)
        if self.found.delta:
            yield _MOMENTUM
        if self.found.energy_loss < _FAINT_LOSS * self.found.energy * self.found.periods:
            yield _STRONG
        yield _SLICED
        yield variants.no_edge_term("Xsuite does not radiate in the wedge of a turned pole face")
        yield from (_KICKS, variants.SUM_RULE)

    @cached_property
    def _strong(self) -> Methods:
        return self.methods.at_loss(_STRONG_LOSS * self.found.periods, _STRONG_TUNE)

    def _run_anew(self, more_kicks: bool, strong: bool, slices: float) -> Values:
        methods = self._strong if strong else self.methods
        lattice, kick_steps = methods.integrals.lattice, self._steps(slices) if more_kicks else 0
        copy = results.working_copy(self.origin.line, lattice, int(slices), kick_steps)
        figures = self.paired(
            results.radiation_analysis(copy, lattice, self.found.delta, methods.rf, self._tapers)
        )
        return moved(figures, methods.result(self.method), self.claimed) if strong else figures

    def theirs(self, active: Active) -> Values:
        run = partial(self._run, _KICKS.key in active, _STRONG.key in active)
        if not active & {_SLICED.key, _KICKS.key}:
            return run(1)
        trial = _KICKS if _KICKS.key in active else _SLICED
        figures = self.converged(trial, run, self._levels(trial is _KICKS), "slices a bend")
        return variants.with_sum_rule(figures) if variants.SUM_RULE.key in active else figures

    def ours(self, active: Active) -> Values:
        found = self._solved(active)
        totals = variants.totals_of(found, without_edges="edges" in active)
        for name in ("i3", "i5a", "i5b") if _MOMENTUM.key in active else ():
            totals[name] /= (1 + found.delta) ** 3
        return self.methods.figures(totals) | variants.tunes_of(found)
