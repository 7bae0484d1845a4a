"""``check=True``: a result held against the framework's optics, and against a finer model."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import ClosedOrbitError, RadintError, UnstableError
from radint.engine.lattice.bend_models import with_complete_bends
from radint.engine.notices import Notice, name_list
from radint.engine.radiation.written_taper import taper_mean, with_taper_kept
from radint.engine.units import format_quantity

from .framework_optics import Departure, FrameworkOptics
from .madx.optics import twiss_optics
from .pyat.optics import tracked_optics
from .source import Source
from .xsuite import optics as xsuite_optics
from .xsuite.convert import without_delta_taper

#: By how much complete bends must move emittance b for the model to count as deciding it.
_DECIDING = 0.1
#: With so many times the steps, the error of pyAT's integrator falls 256-fold.
_MORE_STEPS = 4
#: Below this offset the chromatic terms that TWISS lacks are too small to matter.
_OFF_ENERGY = 1e-3


def checked(source: Source, found: Equilibrium) -> Equilibrium:
    """The result of a source, with the notices of all checks."""
    notices = (*_departure_notices(source, found), *_model_notices(found))
    return replace(found, notices=found.notices + notices)


def as_tracked(source: Source, found: Equilibrium) -> Equilibrium:
    """The ring that the framework tracks without radiation, at the result's offset.

    That is the result itself, unless it is an envelope's or a taper was put in or taken out.
    """
    has_delta_taper = source.line is not None and bool((source.lattice.field_scale != 1).any())
    tapered = source.taper or has_delta_taper or found.lattice.taper_removed
    if found.method == "integrals" and not tapered:
        return found
    lattice = replace(source, taper=False).with_options(source.as_read or source.lattice)
    if has_delta_taper:
        lattice = without_delta_taper(lattice)
    return solve(with_taper_kept(lattice), found.delta)


def framework_optics(
    source: Source, found: Equilibrium, more_steps: int = 1
) -> FrameworkOptics | None:
    """The optics of the source's own framework at the result's offset; None if it has none."""
    guess = found.solved.between.orbit[0]
    if source.ring is not None:
        return tracked_optics(source.ring, found.energy, found.delta, guess, more_steps)
    if source.line is not None:
        steps = 0 if more_steps == 1 else more_steps
        return xsuite_optics.tracked_optics(source.line, found.lattice, found.delta, guess, steps)
    if source.open_madx is not None:
        with source.open_madx() as process:
            return twiss_optics(process, source.lattice, found.delta)
    return None


def _departure_notices(source: Source, found: Equilibrium) -> Iterator[Notice]:
    try:
        found = as_tracked(source, found)
    except RadintError as error:
        yield Notice("unchecked", f"the optics at constant energy could not be checked: {error}")
        return
    try:
        if (theirs := framework_optics(source, found)) is None:
            return
    except (ClosedOrbitError, UnstableError) as error:
        yield Notice("departs", f"radint solves this ring and its framework does not: {error}")
        return
    except RadintError as error:
        yield Notice("unchecked", f"the optics could not be held against the framework's: {error}")
        return
    departure = Departure.of(found, theirs)
    if departure.notable.any():
        sizes, cause = _sizes(departure), _cause(source, found, departure)
        yield Notice(
            "departs", f"the optics of {theirs.code} depart from radint's: {sizes}. {cause}"
        )


def _sizes(departure: Departure) -> str:
    moves = [
        f"emittance {mode} by {change:+.1%}" if abs(change) < 10 else f"emittance {mode} manifold"
        for mode, change, notable in zip("ab", departure.emittances, departure.notable, strict=True)
        if notable
    ]
    x, y = (format_quantity(miss, "m", 2) for miss in departure.orbit)
    return (
        f"they would move {' and '.join(moves)}. The rms differences are {x} and {y} in the orbit, "
        f"{departure.dispersion[0]:.1%} in Dx, {departure.dispersion[1]:.1%} in Dy and "
        f"{departure.coupling:.1%} in the coupling; the tunes differ by "
        f"{departure.tunes[0]:+.1e} and {departure.tunes[1]:+.1e}"
    )


def _cause(source: Source, found: Equilibrium, departure: Departure) -> str:
    lattice, (first, most) = found.lattice, departure.elements()
    text = (
        f"That arises from {lattice.name[first]} on (element {first}, s = {lattice.s[first]:.6g} m)"
    )
    if most != first:
        text += f", and most in {lattice.name[most]} (element {most})"
    if source.curvature_terms is not None and not found.solved.on_axis:
        return f"{text}; the bends are those of curvature_terms={source.curvature_terms}"
    if source.ring is not None and _settles_with_steps(source, found, departure):
        return (
            f"{text}. The cause is too few NumIntSteps in {name_list(lattice.name[[most, first]])} "
            f"and others: with {_MORE_STEPS} times as many, pyAT comes to radint's optics"
        )
    if source.line is not None and _settles_with_steps(source, found, departure):
        return (
            f"{text}. The cause is too few kicks in {name_list(lattice.name[[most, first]])} and "
            f'others: with integrator="yoshida-6" and num_multipole_kicks of {7 * _MORE_STEPS} or '
            "more, Xsuite comes to radint's optics"
        )
    if source.open_madx is not None and (limit := _limit_of_twiss(source, found, most)):
        return f"{text}. The maps of TWISS end at second order, and {limit}"
    return f"{text}; radint compare looks for the cause"


def _limit_of_twiss(source: Source, found: Equilibrium, most: int) -> str | None:
    """What shows that terms of third order matter."""
    lattice = found.lattice
    if abs(found.delta) > _OFF_ENERGY:
        with suppress(RadintError):
            on_energy = solve(lattice, 0.0)
            theirs = framework_optics(source, on_energy)
            if theirs is not None and not Departure.of(on_energy, theirs).notable.any():
                return "at delta=0 the two agree"
    if lattice.length[most] and lattice.multipoles[most, 2:].any():
        x, _, y, _ = found.solved.at_elements().orbit[most]
        offset = format_quantity(math.hypot(x, y), "m", 2)
        return (
            f"the orbit enters the thick nonlinear field of {lattice.name[most]} {offset} off axis"
        )
    return None


def _settles_with_steps(source: Source, found: Equilibrium, departure: Departure) -> bool:
    try:
        finer = framework_optics(source, found, _MORE_STEPS)
    except RadintError:
        return False
    assert finer is not None
    left, moved = Departure.of(found, finer), departure.notable
    return bool((left.unlike[moved] < departure.unlike[moved] / 3).all())


def _model_notices(found: Equilibrium) -> Iterator[Notice]:
    """On an orbit, the terms of second order in the bends may decide mode b."""
    if found.solved.on_axis or found.emittance_b is None:
        return
    opening = "the model of the bends decides mode b: with complete bends (exact body and faces) "
    # A 6D orbit's offset holds a taper's mean, from which a given one counts.
    delta = (1 + found.delta) / (1 + taper_mean(found.lattice)) - 1
    method = "auto" if found.method_reason else found.method
    try:
        lattice = with_complete_bends(found.lattice)
        complete = solve(lattice, delta, guess=found.solved, method=method)
    except RadintError as error:
        yield Notice("bend-model", opening + str(error))
        return
    given, other = found.emittance_b, complete.emittance_b
    floor = 1e-3 * (found.emittance_limit_b or 0.0)
    if other is None or abs(other - given) > max(_DECIDING * given, floor):
        yield Notice(
            "bend-model",
            f"{opening}emittance b is {format_quantity(other, 'm', 4)}; with the lattice's own "
            f"it is {format_quantity(given, 'm', 4)}",
        )
