"""``check=True``: a result held against the framework's optics, and against a finer model."""

from collections.abc import Iterator
from dataclasses import replace

from radint.adapters.common.source import Source
from radint.engine.departure import Departure
from radint.engine.equilibrium import Equilibrium, solve
from radint.engine.errors import ClosedOrbitError, RadintError, UnstableError
from radint.engine.lattice.bend_models import with_complete_bends
from radint.engine.notices import Notice
from radint.engine.radiation.written_taper import taper_mean
from radint.engine.units import format_quantity

#: By how much complete bends must move emittance b for the model to count as deciding it.
_DECIDING = 0.1


def checked(source: Source, found: Equilibrium) -> Equilibrium:
    """The result of a source, with the notices of all checks."""
    notices = (*_departure_notices(source, found), *_model_notices(found))
    return replace(found, notices=found.notices + notices)


def _departure_notices(source: Source, found: Equilibrium) -> Iterator[Notice]:
    try:
        found = source.as_tracked(found)
    except RadintError as error:
        yield Notice("unchecked", f"the optics at constant energy could not be checked: {error}")
        return
    try:
        if (theirs := source.origin.optics(found)) is None:
            return
    except (ClosedOrbitError, UnstableError) as error:
        yield Notice("departs", f"radint solves this ring and its framework does not: {error}")
        return
    except RadintError as error:
        yield Notice("unchecked", f"the optics could not be compared with the framework's: {error}")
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
    if (terms := source.asked.curvature_terms) is not None and not found.solved.on_axis:
        return f"{text}; the bends are those of curvature_terms={terms}"
    advice = source.origin.advice(found, departure)
    return f"{text}. {advice}" if advice else f"{text}; radint compare looks for the cause"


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
