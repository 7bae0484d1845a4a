"""radint beside Bmad's ``rad_int`` and ``emit_6d``."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from radint.adapters.bmad import formulas, results
from radint.adapters.bmad.bends import in_bmad_models
from radint.adapters.bmad.framework import InBmad
from radint.adapters.common.copies import on_its_orbit
from radint.engine.units import format_quantity

from .. import causes
from ..methods import Methods, stable_delay
from ..pairing import Pairing
from ..quantities import Values
from ..study import Active, Cause, Study

#: A magnet with less of the largest one's loss gets a quarter of the slices, and with less than the
#: square none. The damping of a quadrupole is linear in the orbit, where its loss is quadratic.
_FAINT = 1e-3

_WIGGLE = Cause("wiggle", lambda study: study.found.lattice.waves, formula=formulas.without_wiggle)
_FIRST_ORDER = Cause("first-order")
_RESTS = Cause("rests", lattice=lambda _, lattice: in_bmad_models(lattice)[0])


class RadInt(Study):
    """Bmad's normal-mode integrals."""

    function = "rad_int"
    origin: InBmad
    causes = (
        causes.left_out(lambda _, lattice: formulas.counted(lattice)),
        _WIGGLE,
        replace(causes.CANONICAL, formula=formulas.canonical_in_ring_frame),
        causes.arc("arc (Bmad)", formulas.along_design_path),
        causes.STEPS,
        _RESTS,
    )

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        return self.given() if level == 1 else self.origin.results(self.found, level)


class Emit6d(Study):
    """Bmad's 6D equilibrium."""

    function, is_envelope = "emit_6d", True
    origin: InBmad
    causes = (
        _FIRST_ORDER,
        causes.SLICED,
        _WIGGLE,
        Cause("edges (Bmad)", formula=formulas.with_vertical_edge_term),
        _RESTS,
        causes.SUM_RULE,
    )

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing)
        self._run = cache(self._run_anew)
        if {"emittance_a", "emittance_b"} <= self.claimed.keys():
            mode = min("ab", key=lambda each: self.claimed[f"emittance_{each}"])
            limit = self.claimed[f"emittance_limit_{mode}"]
            self.claimed[f"emittance_{mode}"] += limit
            self.notes.append(
                "emit_6d includes the photons' opening angle, so radint's limit of "
                f"{format_quantity(limit, 'm', 3)} is added to its emittance {mode} here"
            )

    def theirs(self, active: Active, level: float = 1) -> dict[str, float]:
        """Tao's tunes serve to pair the modes; they are not those of the 6D map."""
        return {n: v for n, v in super().theirs(active, level).items() if not n.startswith("tune")}

    def levels(self, cause: Cause) -> Sequence[float]:
        """A rectangular bend has by chance the same error in two slices as in one."""
        return (2, 4, 8, 16, 32)

    def run(self, active: Active, level: float, methods: Methods) -> Values:
        figures = dict(self._run(int(level)))
        if _FIRST_ORDER in active:
            loss = figures["energy_loss"] / (self.found.energy * self.found.periods)
            # The energy is damped all the time, a transverse momentum half of it.
            for mode, share in zip("abe", (0.5, 0.5, 1.0), strict=True):
                factor = np.exp(share * figures[f"j_{mode}"] * loss)
                figures[f"j_{mode}"] *= factor
                figures[f"tau_{mode}"] /= factor
        return figures

    def _run_anew(self, level: int) -> Values:
        lattice = on_its_orbit(self.methods.bunched, self.found)
        turn = 2 * np.pi * lattice.rf_frequency * stable_delay(lattice, self.found)
        loss, slices = self.found.integrals.shares["i2"], np.ones(len(lattice), int)
        own = slices[-len(loss) :]  # an added cavity comes first
        own[loss > _FAINT**2 * loss.max()] = max(level // 4, 1)
        own[loss > _FAINT * loss.max()] = level
        phased = lattice.replace(rf_phase=lattice.rf_phase - turn)
        return results.emit_6d(phased, self.origin.timeout, slices)
