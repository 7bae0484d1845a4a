"""The settings of SLS 2.0 for the paper's examples 2 and 4, designed on the public lattice."""

from collections.abc import Sequence

import numpy as np

from radint.engine import elements as el
from radint.engine.design.design import Design
from radint.engine.design.result import Matched, match
from radint.engine.design.targets import Target
from radint.engine.design.variables import Group, Knobs, Vary
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.insertion import free_spaces, insert
from radint.engine.lattice import Lattice
from radint.engine.optics.transport import line_map

ENERGY = 2.7e9
SKEWS, CORRECTORS = "*mqsk*", "*mcoy*"
#: [1/m] skew quadrupoles that exchange the planes roughly. A match starts from them, as stop bands
#: lie between the flat ring and a Moebius ring.
_CHANNEL = (0.7, -2.3, 2.5, -2.0, 2.4, -0.9, 1.3)


def check(lattice: Lattice) -> None:
    """Refuse a lattice that is not SLS 2.0."""
    if abs(lattice.circumference - 288) > 0.01 or len(lattice.select(SKEWS)) != 264:
        raise InputError("this is not the SLS 2.0 lattice, of 288 m and 264 skew quadrupoles")


def _matched(lattice: Lattice, vary: Vary, targets: Sequence[Target]) -> Matched:
    """What ``radint.match`` does with a lattice."""
    knobs = Knobs.of(lattice, [Group.of_elements(lattice, vary)])
    return match(Design(knobs, method="integrals"), targets)


def _straights(lattice: Lattice) -> list[int]:
    """The element at whose end each long straight begins."""
    starts = np.array([start for start, _ in free_spaces(lattice, 2.5) if start > 0])
    rows: list[int] = (np.searchsorted(lattice.s, starts + 1e-6) - 2).tolist()
    return rows


def with_emittance_b(lattice: Lattice, wanted: float) -> Matched:
    """The skews set for an emittance b [m], with no dispersion or coupling in the straights."""
    at = _straights(lattice)
    closed = [Target(name, 0.0, at, 1e-5) for name in ("dy", "dyp")]
    closed += [Target(name, 0.0, at, 1e-3) for name in ("c11", "c12", "c21", "c22")]
    return _matched(
        lattice, Vary(SKEWS, "k1sl", each=True), [Target("emittance_b", wanted), *closed]
    )


def with_wigglers(lattice: Lattice, field: float) -> Lattice:
    """A wiggler in each free space over 2.5 m, its focusing undone by ideal maps at its ends."""
    for start, end in free_spaces(lattice, 2.5):
        length, centre = min(4.0, int((end - start - 0.1) / 0.04) * 0.04), (start + end) / 2
        half_device, half_drift = (
            line_map(el.build(half, lattice.energy), np.zeros(4))[1][:4, :4]
            for half in (el.wiggler("", length / 2, 0.02, field), el.drift("", length / 2))
        )
        undo = np.linalg.inv(half_device)
        lattice = insert(lattice, el.wiggler("wiggler", length, 0.02, field), centre)
        for side, matrix in ((-1, undo @ half_drift), (1, half_drift @ undo)):
            lattice = insert(lattice, el.linear_map("match", matrix), centre + side * length / 2)
    return lattice


def loaded_to(lattice: Lattice, wanted: float) -> Lattice:
    """The ring with wigglers strong enough to damp emittance a to the wanted value [m]."""
    field = 0.8
    for _ in range(2):  # the maps that undo the focusing are made anew for each field
        loaded = with_wigglers(lattice, field)
        [field] = _matched(loaded, Vary("wiggler", "field"), [Target("emittance_a", wanted)]).values
    return with_wigglers(lattice, field)


def moebius_insertion(bare: Equilibrium, near: float = 72.0) -> tuple[Lattice, tuple[float, float]]:
    """The ring with seven thin skew quadrupoles that exchange the planes, and where they are.

    Each mode then has half of each plane's beta function all around the rest of the ring, and the
    tunes are half an integer apart.
    """
    lattice, at = bare.lattice, _straights(bare.lattice)[:2]
    start, end = min(free_spaces(lattice, 3.0), key=lambda space: abs(sum(space) / 2 - near))
    places, optics = np.linspace(start + 0.05, end - 0.05, len(_CHANNEL)), bare.optics(at=at)
    for place, strength in zip(places, _CHANNEL, strict=True):
        lattice = insert(lattice, el.multipole("moebius", ksl=[0, strength]), place)
    halves = {"x": optics.beta_a / 2, "y": optics.beta_b / 2}
    targets = [
        Target(f"beta_{plane}{mode}", halves[plane], at, 1e-8) for plane in "xy" for mode in "ab"
    ]
    done = _matched(lattice, Vary("moebius", "k1sl", each=True), targets)
    return done.lattice, (float(places[0]), float(places[-1]))
