"""radint beside Xsuite's ``radiation_integrals`` and ``radiation_analysis``."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from radint.adapters.common.formulas import EXCITATION, scaled
from radint.adapters.xsuite import formulas, results
from radint.adapters.xsuite.framework import XsuiteLine
from radint.engine.arrays import Array
from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium

from .. import causes
from ..causes import SLICED, STEPS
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


class RadiationIntegrals(_XsuiteStudy):
    """``twiss4d(radiation_integrals=True)``."""

    function = "radiation_integrals"
    whose_shares = "those of Xsuite's formulas"

    def _sampled(self, found: Equilibrium, _: Shares, planes: bool = False) -> Shares:
        return formulas.sampled(found, self._design, planes, self.swapped)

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
        return formulas.over_the_arc(found, shares, self._design)

    causes = (
        *causes.BEND_MODEL,
        Cause(
            "momentum",
            lambda study: study.claimed["delta"],
            shares=lambda study, _, shares: scaled(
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
