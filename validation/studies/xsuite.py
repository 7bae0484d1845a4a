"""radint beside Xsuite's ``radiation_integrals`` and ``radiation_analysis``."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from radint.adapters.xsuite import results
from radint.adapters.xsuite.framework import XsuiteLine
from radint.engine import classical
from radint.engine.arrays import Array, dot, position_and_slope, ratio
from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice.models import CHORD, TURN
from radint.engine.optics.mode_dispersion import ModeDispersion
from radint.engine.optics.transport import States

from .. import causes
from ..causes import EXCITATION, SLICED, STEPS
from ..methods import Methods
from ..quantities import Values
from ..study import Active, Cause, Study

#: Xsuite is given no more slices than so many in all.
_MOST_SLICES = 12_000
_ANGLE_A_STEP = 0.01  # rad


class _XsuiteStudy(Study):
    origin: XsuiteLine
    still: XsuiteLine

    @cached_property
    def _design(self) -> tuple[Array, Array, Array]:
        return results.design_fields(self.still.line, self.found.lattice)

    def _steps(self, active: Active, level: float) -> int:
        """Steps a magnet that double with the level, from about Xsuite's own choice."""
        largest = np.abs(self.found.lattice.angle).max()
        return int(level) * max(1, math.ceil(largest / _ANGLE_A_STEP)) * (STEPS in active)

    def levels(self, cause: Cause) -> Sequence[float]:
        bends = np.count_nonzero(self.found.lattice.angle)
        levels = [n for n in (1, 2, 4, 8, 16, 32, 64) if n <= 4 or n * bends <= _MOST_SLICES]
        return levels[:4] if cause is STEPS else levels


def _projected_curly_h(states: States, mode: int, plane: int, delta: float) -> Array:
    """[m] of the dispersion in a plane, with the canonical beta functions of one mode there."""
    momentum, orbit_slope = 1 + delta, states.orbit[:, plane + 1]
    block = states.optics[:, plane : plane + 2, 2 * mode : 2 * mode + 2]
    position, slope = block.transpose(1, 2, 0)
    d = states.dispersion[:, plane] / momentum
    d_slope = (states.dispersion[:, plane + 1] + orbit_slope) * (1 - delta) - momentum * orbit_slope
    curly_h: Array = ((momentum * slope * d - position * d_slope) ** 2).sum(axis=0) / momentum
    return curly_h


class RadiationIntegrals(_XsuiteStudy):
    """``twiss4d(radiation_integrals=True)``."""

    function = "radiation_integrals"
    whose_shares = "those of Xsuite's formulas"

    def _sampled(self, found: Equilibrium, _: Shares, planes: bool = False) -> Shares:
        """Xsuite's sums on radint's optics, with the orbit's mean curvature in each element."""
        classical.check_flat_limit(found)
        (length, design, gradient), states = self._design, found.solved.at_elements()
        z, slope = position_and_slope(states.orbit)
        stretch = 1 + dot(design, z[:-1])
        h = design / stretch - np.diff(slope) * ratio(1.0, length) / stretch**2
        # In the slices of a straight bend, Xsuite's orbit holds the deflection.
        into, out = np.tan(found.lattice.column("straight")[:, TURN].T) * (design == 0)
        h += ratio(into + out, length) / (1 + (into - out) ** 2 / 4) ** 1.5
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

    causes = (
        *causes.BEND_MODEL,
        causes.TAPER,
        Cause("sampled", shares=_sampled, at_design_energy=True),
        Cause("planes", shares=partial(_sampled, planes=True)),
        STEPS,
    )

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        steps = self._steps(active, level)
        return self.still.results(self.found, steps) if steps else self.given()

    def shares(self) -> Shares:
        return self._sampled(self.found, {})


class RadiationAnalysis(_XsuiteStudy):
    """``twiss(radiation_analysis=True)``."""

    function, is_envelope = "radiation_analysis", True

    def _over_the_arc(self, found: Equilibrium, shares: Shares) -> Shares:
        chord, arc = found.lattice.column("straight")[:, CHORD], self._design[0]
        factor = ratio(chord**3, arc**2 * found.lattice.length)
        return causes.scaled(shares, np.where(chord != 0, factor, 1.0), EXCITATION)

    causes = (
        *causes.BEND_MODEL,
        Cause(
            "momentum",
            lambda study: study.claimed["delta"],
            shares=lambda study, _, shares: causes.scaled(
                shares, (1 + study.claimed["delta"]) ** -3, EXCITATION
            ),
        ),
        causes.STRONG,
        SLICED,
        causes.EDGES,
        Cause("chord", lambda s: s.found.lattice.straight is not None, shares=_over_the_arc),
        STEPS,
        causes.SUM_RULE,
    )

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        lattice, retaper = methods.integrals.lattice, self.source.asked.taper
        steps, own_taper = self._steps(active, level), methods is self.methods and not retaper
        copy = results.working_copy(self.origin.line, lattice, int(level), steps, own_taper)
        return results.radiation_analysis(copy, lattice, self.found.delta, methods.rf, retaper)
