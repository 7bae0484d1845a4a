"""Notices for where the method's own assumptions fail, each with the measured quantity."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import frames
from ..lattice import Lattice
from ..lattice.models import UNBALANCED_FACES
from ..notices import Notice, about
from ..optics.transport import Transport
from ..tracking.given_maps import energy_steps, timed_maps, unbalanced_maps
from ..tracking.orbit import design_orbit, is_stable
from ..tracking.straight_bends import is_straight
from ..units import format_quantity
from .bunch import Bunch
from .envelope.normal_form import area_gain
from .field import THIN_LENS_LENGTH, radiating
from .written_taper import taper_notices

_STEEP_ORBIT = 0.02  # rad
_LOW_GAMMA = 20.0
#: [m] A larger orbit may be another fixed point than the one that the design has in mind.
_FAR_ORBIT = 3e-3
#: A shift of a partition number that moves an emittance by about 0.3 %.
_FALSE_DAMPING = 0.003
#: An RF bucket of fewer energy spreads than this loses the bunch within 100 damping times.
_SHALLOW_BUCKET = 4.0


def line_notices(solved: Transport) -> Iterator[Notice]:
    """All the notices of a lattice at constant energy, open or closed."""
    lattice = solved.line.lattice
    yield from lattice.notices
    yield from taper_notices(lattice)
    yield from _orbit_notices(solved)
    if lattice.crab_voltage is not None and lattice.rf_on:
        kick = np.abs(lattice.crab_voltage).max() / lattice.energy
        yield from about(
            "crab-cavity",
            lattice.name[lattice.crab_voltage != 0],
            f"a crab cavity's kick, of up to {kick:.2g} rad, depends on the arrival time, so the "
            "integrals leave it out",
        )
    if lattice.matrix is not None:
        yield from _unbalanced_map_notices(lattice, "the normal modes assume that it is")
        yield from about(
            "synchro-betatron-map",
            lattice.name[timed_maps(lattice)],
            "the transfer matrix depends on the arrival time or changes the energy; that part is "
            "left out of the integrals",
        )
    if np.count_nonzero(stepping := energy_steps(lattice)):
        reason = "this element changes the energy by a fixed step, which the integrals leave out"
        yield from about("energy-step", lattice.name[stepping], reason)


def _orbit_notices(solved: Transport) -> Iterator[Notice]:
    """What limits both methods."""
    lattice = solved.line.lattice
    silent = ~radiating(lattice)
    if np.count_nonzero(lattice.angle[silent]):
        dark = silent & (lattice.angle != 0)
        share = np.abs(lattice.angle[dark]).sum() / np.abs(lattice.angle).sum()
        yield from about(
            "thin-bend",
            lattice.name[dark],
            "thin bends without a radiation length (lrad) do not radiate; they do "
            f"{100 * share:.3g} % of the bending",
        )
    if not solved.on_axis and (rows := (silent & (lattice.field_length > 0)).nonzero()[0]).size:
        yield from about(
            "thin-lens",
            lattice.name[rows[lattice.multipoles[rows].any(axis=1)]],
            f"these magnets are no longer than {THIN_LENS_LENGTH * 1e3:g} mm, so they are taken as "
            "thin lenses that do not radiate",
        )
    if not solved.on_axis and np.abs(solved.body_start.orbit.ravel()[1::2]).max() > _STEEP_ORBIT:
        paraxial = ~(lattice.column("exact") | is_straight(lattice))[solved.line.slices.element]
        slopes = np.where(paraxial, np.abs(solved.body_start.orbit[:, 1::2]).max(axis=1), 0.0)
        if slopes.max() > _STEEP_ORBIT:
            yield from about(
                "steep-orbit",
                [lattice.name[solved.line.slices.element[slopes.argmax()]]],
                f"the orbit's slope reaches {slopes.max():.3g} rad; the maps hold for small "
                f"angles, and are off by {50 * slopes.max() ** 2:.2g} % there",
            )
    if (gamma := lattice.energy / lattice.particle.mass) < _LOW_GAMMA:
        yield Notice(
            "low-gamma", f"gamma is {gamma:.3g}; the radiation formulas hold for gamma >> 1"
        )


def _unbalanced_map_notices(lattice: Lattice, consequence: str) -> list[Notice]:
    rows, defect = unbalanced_maps(lattice)
    reason = (
        f"the transfer matrix is not symplectic (by {defect.max(initial=0):.2g}); {consequence}"
    )
    return about("not-symplectic", lattice.name[rows], reason)


def ring_notices(
    lattice: Lattice, solved: Transport, ring: Mapping[str, Any], bunch: Bunch | None
) -> Iterator[Notice]:
    """What limits the equilibrium of a ring with the figures ``ring``, by either method."""
    yield from _turn_notices(lattice)
    size = 0.0 if solved.on_axis else np.abs(solved.between.orbit[:, 0::2]).max()
    if size > _FAR_ORBIT and not is_stable(solved.line, design_orbit(solved.line, 0.0)):
        yield Notice(
            "held-by-feed-down",
            f"the ring is unstable on its design orbit; only the feed-down on an orbit of "
            f"{1e3 * size:.3g} mm, at a momentum offset of {solved.delta:.3g}, makes it stable",
        )
    yield from (Notice("anti-damped", text) for text in anti_damping(ring))
    if ring["synchrotron_tune"] is None and lattice.rf:
        yield Notice("rf-too-low", lattice.rf.shortfall(ring["energy_loss"]))
    if bunch and (height := math.sqrt(2 * bunch.profile.depth)) < _SHALLOW_BUCKET:
        yield Notice(
            "rf-acceptance",
            f"the RF bucket is only {height:.2g} energy spreads high, so the beam is soon lost; "
            "the bunch length is that of the part inside the bucket",
        )


def envelope_notices(solved: Transport, ring: Mapping[str, Any]) -> Iterator[Notice]:
    """The notices of a lattice on its 6D closed orbit."""
    lattice = solved.line.lattice
    yield from lattice.notices
    yield from _orbit_notices(solved)
    if lattice.matrix is not None:
        yield from _given_map_notices(lattice)
    if lattice.face_model is not None:
        yield from _false_damping_notices(solved, ring)


def _given_map_notices(lattice: Lattice) -> Iterator[Notice]:
    yield from _unbalanced_map_notices(lattice, "that counts as damping, as it does in tracking")
    rows = np.flatnonzero(lattice.column("second_order"))
    terms = [given.terms for given in lattice.column("second_order")[rows]]
    timed = [t[4].any() or t[:, 5].any() or t[:, :, 5].any() for t in terms]
    yield from about(
        "second-order-map",
        lattice.name[rows[np.array(timed, bool)]],
        "terms of second order in this Taylor map depend on the arrival time or change the "
        "energy; those terms are left out",
    )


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
            f"a partition number by {shift:.2g}; that shift does not come from radiation, and is "
            "left out here",
        )


def below_opening_angle(wanted: float, limit: float | None) -> Iterator[Notice]:
    """A notice if an emittance b [m] is wanted that the photons' opening angle alone exceeds."""
    if limit is not None and 0 < wanted < limit:
        yield Notice(
            "below-opening-angle",
            f"no ring reaches an emittance b of {format_quantity(wanted, 'm', 3)}: the opening "
            f"angle of the photons adds {format_quantity(limit, 'm', 3)} to radint's figure",
        )


def anti_damping(ring: Mapping[str, Any]) -> Iterator[str]:
    """What to say of each mode that grows, by the figures of a ring."""
    for mode, what in (("a", "emittance"), ("b", "emittance"), ("e", "energy spread")):
        if (j := ring[f"j_{mode}"]) <= 0:
            yield (
                f"mode {mode} is anti-damped (J_{mode} = {j:.4g}): it has no equilibrium {what}; "
                "change the gradient in the bends or the energy offset"
            )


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
