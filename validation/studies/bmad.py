"""radint beside Bmad's ``rad_int`` and ``emit_6d``."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from radint.adapters.bmad import results
from radint.adapters.bmad.bends import in_bmad_models
from radint.adapters.bmad.framework import InBmad
from radint.adapters.bmad.placing import alignments
from radint.adapters.common.copies import on_its_orbit
from radint.engine.arrays import Array, dot
from radint.engine.classical import Shares
from radint.engine.equilibrium import Equilibrium
from radint.engine.lattice import Lattice
from radint.engine.radiation.field import LocalField
from radint.engine.units import format_quantity

from .. import causes
from ..causes import DAMPING, EXCITATION, RADIATION, resampled, stretch
from ..methods import Methods, stable_delay
from ..pairing import Pairing
from ..quantities import Values
from ..study import Active, Cause, Study

#: A magnet with less of the largest one's loss is not sliced.
_FAINT = 1e-3


def _edge_term(found: Equilibrium, field: LocalField) -> Array:
    """[1/m^2] tan(theta) h^2 of the pole faces that these samples stand for."""
    faces = field.element, field.place.astype(int)
    term: Array = np.tan(found.lattice.edge_angle[faces]) * found.lattice.edge_curvature[faces] ** 2
    return term


def _along_design_path(_: Study, found: Equilibrium, shares: Shares) -> Shares:
    def change(field: LocalField) -> LocalField:
        if field.is_edge:  # with the design field, and no wedge
            design = -_edge_term(found, field) + 0j
            return replace(field, path=0 * field.path, by_position=design)
        longer, h = stretch(found, field), field.curvature
        by_position = field.by_position + (longer**2 - 1) * dot(h, h) * h * field.path
        return replace(
            field, curvature=h * longer, path=field.path / longer, by_position=by_position
        )

    return resampled(found, shares, change, RADIATION)


def _with_vertical_edge_term(_: Study, found: Equilibrium, shares: Shares) -> Shares:
    def change(field: LocalField) -> LocalField:
        if not field.is_edge:
            return field
        more = 1j * _edge_term(found, field)
        return replace(field, path=0 * field.path, by_position=field.by_position + more)

    return resampled(found, shares, change, RADIATION)


def _canonical_in_ring_frame(_: Study, found: Equilibrium, shares: Shares) -> Shares:
    """Bmad's px and py are those of the ring, also inside a magnet that is pitched or yawed."""
    turn, placed = np.zeros(len(found.lattice), complex), [*alignments(found.lattice)]
    turn[placed] = found.lattice.column("entry")[placed, 1:4:2, 6] @ [1, 1j]
    changed = resampled(found, shares, lambda f: causes.canonical(f, turn[f.element]), EXCITATION)
    wigglers = found.lattice.differs_in(["wiggler"])
    return {name: np.where(wigglers, shares[name], share) for name, share in changed.items()}


def _without_wiggle(_: Study, found: Equilibrium, shares: Shares) -> Shares:
    def change(field: LocalField) -> LocalField:  # the optics are those of the guiding centre
        centre = found.solved.inside(field.slice, field.place).dispersion
        is_wiggler = found.lattice.differs_in(["wiggler"])[field.element, None]
        return replace(field, dispersion=np.where(is_wiggler, centre, field.dispersion))

    outside = ~found.lattice.differs_in(["wiggler"])
    return resampled(found, shares, change, EXCITATION) | causes.scaled(shares, outside, DAMPING)


_WIGGLE = Cause("wiggle", lambda study: study.found.lattice.waves, shares=_without_wiggle)
_FIRST_ORDER = Cause("first-order")
_RESTS = Cause("rests", lattice=lambda _, lattice: in_bmad_models(lattice)[0])


def _counted(_: Study, lattice: Lattice) -> Array:
    mask: Array = (lattice.angle != 0) | lattice.edge_curvature.any(axis=1)
    mask |= (lattice.multipoles[:, 1] != 0) | (
        (lattice.multipoles[:, 0] != 0) & (lattice.solenoid == 0)
    )
    return mask | lattice.differs_in(["wiggler"])


class RadInt(Study):
    """Bmad's normal-mode integrals."""

    function = "rad_int"
    origin: InBmad
    causes = (
        causes.left_out(_counted),
        _WIGGLE,
        replace(causes.CANONICAL, shares=_canonical_in_ring_frame),
        Cause(
            "arc (Bmad)",
            lambda study: not study.found.solved.on_axis,
            lambda _, lattice: lattice.replace(slope_terms=False),
            _along_design_path,
        ),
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
        Cause("edges (Bmad)", shares=_with_vertical_edge_term),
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
        loss = figures["energy_loss"] / (self.found.energy * self.found.periods)
        # The energy is damped all the time, a transverse momentum half of it.
        for mode, share in (
            zip("abe", (0.5, 0.5, 1.0), strict=True) if _FIRST_ORDER in active else ()
        ):
            factor = np.exp(share * figures[f"j_{mode}"] * loss)
            figures[f"j_{mode}"] *= factor
            figures[f"tau_{mode}"] /= factor
        return figures

    def _run_anew(self, level: int) -> Values:
        lattice, loss = (
            on_its_orbit(self.methods.bunched, self.found),
            self.found.integrals.shares["i2"],
        )
        turn = 2 * np.pi * lattice.rf_frequency * stable_delay(lattice, self.found)
        slices = np.ones(len(lattice), int)  # an added cavity stands before the other rows
        slices[-len(loss) :][loss > _FAINT * loss.max()] = level
        return results.emit_6d(
            lattice.replace(rf_phase=lattice.rf_phase - turn), self.origin.timeout, slices
        )
