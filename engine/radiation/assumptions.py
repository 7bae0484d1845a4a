"""Notices for where the method's own assumptions fail, each with the measured quantity."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import frames
from ..arrays import Array
from ..lattice import Lattice
from ..lattice.models import UNBALANCED_FACES
from ..notices import Notice, about
from ..optics.transport import Transport
from ..tracking.given_maps import unbalanced_maps
from ..tracking.straight_bends import is_straight
from .envelope.normal_form import area_gain
from .field import THIN_LENS_LENGTH, radiating
from .integrals import Integrals
from .rf import RFSystem
from .sawtooth import is_tapered, sawtooth_of
from .written_taper import TAPER_CODES

#: The smooth formula for the synchrotron tune is off by (pi Qs)^2 / 6: here 0.4 %.
_LARGE_SYNCHROTRON_TUNE = 0.05
#: Dispersion is static to about (Qs / distance of a tune from the integer)^2: here 1 %.
_NEAR_SIDEBAND = 0.1
_STEEP_ORBIT = 0.02  # rad
_LOW_GAMMA = 20.0
#: A shift of a partition number that moves an emittance by about 0.3 %.
_FALSE_DAMPING = 0.003

#: The notices of the integrals for which the envelope's figure is the one to use.
ENVELOPE_MENDS = frozenset(
    {
        *("unresolved-modes", "large-synchrotron-tune", "synchro-betatron", "sawtooth"),
        *("part-tapered", "crab-cavity", "synchro-betatron-map", "energy-step"),
    }
)


def line_notices(solved: Transport) -> Iterator[Notice]:
    """What limits the integrals of any lattice, open or closed."""
    lattice = solved.line.lattice
    silent = ~radiating(lattice)
    if (dark := silent & (lattice.angle != 0)).any():
        share = np.abs(lattice.angle[dark]).sum() / np.abs(lattice.angle).sum()
        yield from about(
            "thin-bend",
            lattice.name[dark],
            "thin bends without a radiation length (lrad) do not radiate; they do "
            f"{100 * share:.3g} % of the bending",
        )
    if not solved.on_axis:
        yield from about(
            "thin-lens",
            lattice.name[silent & (lattice.field_length > 0) & lattice.multipoles.any(axis=1)],
            f"no longer than {THIN_LENS_LENGTH * 1e3:g} mm, so taken as thin lenses that do not "
            "radiate",
        )
        paraxial = ~(lattice.column("exact") | is_straight(lattice))[solved.line.slices.element]
        slopes = np.where(paraxial, np.abs(solved.body_start.orbit[:, 1::2]).max(axis=1), 0.0)
        if slopes.max() > _STEEP_ORBIT:
            yield from about(
                "steep-orbit",
                [lattice.name[solved.line.slices.element[slopes.argmax()]]],
                f"the orbit's slope reaches {slopes.max():.3g} rad; the maps hold for small "
                f"angles, and are off by {50 * slopes.max() ** 2:.2g} % there",
            )
    if lattice.crab_voltage is not None:
        kick = np.abs(lattice.crab_voltage).max() / lattice.energy
        yield from about(
            "crab-cavity",
            lattice.name[lattice.crab_voltage != 0],
            f"a crab cavity's kick, of up to {kick:.2g} rad, depends on the arrival time, so the "
            "integrals leave it out",
        )
    if lattice.matrix is not None:
        yield from _unbalanced_map_notices(lattice, "the modes assume it is")
        yield from _timed_map_notices(lattice.name, lattice.matrix)
    if (gamma := lattice.energy / lattice.particle.mass) < _LOW_GAMMA:
        yield Notice(
            "low-gamma", f"gamma is {gamma:.3g}; the radiation formulas hold for gamma >> 1"
        )


def _unbalanced_map_notices(lattice: Lattice, consequence: str) -> list[Notice]:
    rows, defect = unbalanced_maps(lattice)
    reason = f"the given map is not symplectic (by {defect.max(initial=0):.2g}); {consequence}"
    return about("not-symplectic", lattice.name[rows], reason)


def _timed_map_notices(names: Array, matrices: Array) -> Iterator[Notice]:
    rows = np.flatnonzero(matrices[:, 6, 6])
    yield from about(
        "synchro-betatron-map",
        names[rows[matrices[rows, :5, 5].any(axis=1) | matrices[rows, 4, :4].any(axis=1)]],
        "the given map depends on the arrival time or changes the energy; that part is left out",
    )


def ring_notices(
    solved: Transport, integrals: Integrals, ring: Mapping[str, Any]
) -> Iterator[Notice]:
    """What limits the equilibrium of a ring with the figures ``ring``."""
    lattice = solved.line.lattice
    yield from _turn_notices(lattice)
    yield from _damping_notices(ring)
    damping = ring["energy_loss"] / (2 * lattice.energy) * max(ring["j_a"], ring["j_b"])
    split = _from_integer(ring["tune_a"] - ring["tune_b"], lattice.periodicity)
    if 2 * math.pi * split < 5 * damping:
        yield Notice(
            "unresolved-modes",
            f"the mode tunes are {split:.2g} apart and the damping rate is "
            f"{damping / 2 / math.pi:.2g} in tune units: with any coupling the modes mix, and "
            "their emittances differ from these",
        )
    yield from _rf_notices(lattice, ring)
    swing = sawtooth_of(solved, integrals).swing
    if swing > (ring["energy_spread"] or math.inf) and not is_tapered(lattice):
        yield Notice(
            "sawtooth",
            f"the energy swings by +-{swing:.2g} between cavities, more than the energy spread "
            f"({ring['energy_spread']:.2g}); the figures hold for magnets tapered to it",
        )


def envelope_notices(solved: Transport, ring: Mapping[str, Any]) -> Iterator[Notice]:
    """All the notices of a ring that the envelope has solved."""
    lattice = solved.line.lattice
    for notice in (*lattice.notices, *line_notices(solved)):
        if notice.code not in ENVELOPE_MENDS | TAPER_CODES | {"not-symplectic"}:
            yield notice
    yield from _unbalanced_map_notices(lattice, "that counts as damping, as it does in tracking")
    rows = np.flatnonzero(lattice.column("second_order"))
    terms = [given.terms for given in lattice.column("second_order")[rows]]
    timed = [t[4].any() or t[:, 5].any() or t[:, :, 5].any() for t in terms]
    yield from about(
        "second-order-map",
        lattice.name[rows[np.array(timed, bool)]],
        "terms of second order in the given map depend on the arrival time or change the energy; "
        "those are left out",
    )
    yield from _false_damping_notices(solved, ring)
    yield from _turn_notices(lattice)
    yield from _damping_notices(ring)


def _false_damping_notices(solved: Transport, ring: Mapping[str, Any]) -> Iterator[Notice]:
    """Maps that are not symplectic damp or excite a tracked beam, and that is no radiation."""
    lattice = solved.line.lattice
    rows = np.flatnonzero(np.isin(lattice.column("face_model"), UNBALANCED_FACES).any(axis=1))
    unit = ring["energy_loss"] / (2 * lattice.energy * lattice.periodicity)
    shift = np.abs(np.diag(area_gain(solved, rows).sum(axis=0))).max() / unit
    if shift > _FALSE_DAMPING:
        yield from about(
            "false-damping",
            lattice.name[rows],
            "the model of the pole faces is not symplectic on this orbit, which in tracking shifts "
            f"a partition number by {shift:.2g}; that is no radiation, and is left out here",
        )


def _damping_notices(ring: Mapping[str, Any]) -> Iterator[Notice]:
    for mode, what in (("a", "emittance"), ("b", "emittance"), ("e", "energy spread")):
        if (j := ring[f"j_{mode}"]) <= 0:
            yield Notice(
                "anti-damped",
                f"mode {mode} is anti-damped (J_{mode} = {j:.4g}): it has no equilibrium {what}; "
                "change the gradient in the bends or the energy offset",
            )


def _from_integer(tune: float, periodicity: int) -> float:
    """How far a tune is from the resonances that the ring's symmetry allows."""
    return abs(math.remainder(tune, periodicity))


def _turn_notices(lattice: Lattice) -> Iterator[Notice]:
    turns = abs(float(lattice.angle.sum())) * lattice.periodicity / (2 * math.pi)
    if abs(turns - 1) > 1e-3 and lattice.entry is not None:
        # Bends may be tilted, so add them as vectors.
        into, out = frames.roll_of(lattice.entry), frames.roll_of(lattice.column("exit"))
        roll = np.cumsum(into + out) - out
        turns = abs(np.sum(lattice.angle * np.exp(1j * roll))) * lattice.periodicity / (2 * math.pi)
    if abs(turns - 1) > 1e-3:
        cells = 1 / turns if turns else 0.0
        text = f"the bends add up to {360 * turns:.6g} degrees, not a full turn"
        if cells > 1.5 and abs(cells - round(cells)) < 0.01 * cells:
            text += f"; for a whole ring give periodicity {round(cells) * lattice.periodicity}"
        yield Notice("total-bend", text)


def _rf_notices(lattice: Lattice, ring: Mapping[str, Any]) -> Iterator[Notice]:
    tune = ring["synchrotron_tune"]
    if tune is None:
        if rf := RFSystem.of(lattice):
            yield Notice("rf-too-low", rf.shortfall(ring["energy_loss"]))
        return
    if (per_period := tune / lattice.periodicity) > _LARGE_SYNCHROTRON_TUNE:
        yield Notice(
            "large-synchrotron-tune",
            f"the synchrotron tune is {tune:.3g}; the method takes the energy as constant over a "
            f"turn, so that tune is up to {100 * (math.pi * per_period) ** 2 / 6:.2g} % low",
        )
    for mode in "ab":
        distance = _from_integer(ring[f"tune_{mode}"], lattice.periodicity)
        excited = ring[f"i5{mode}"] > 1e-9 * (ring["i5a"] + ring["i5b"])
        if excited and tune > _NEAR_SIDEBAND * distance:
            yield Notice(
                "synchro-betatron",
                f"tune {mode} is {distance:.3g} from an integer and the synchrotron tune is "
                f"{tune:.3g}; with dispersion at the cavities, emittance {mode} may differ from "
                "this",
            )
