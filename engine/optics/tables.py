"""The orbit, the coupled optics and the beam along a lattice, as tables."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import J4, Array, ragged, ratio, times
from ..errors import InputError
from ..lattice import Lattice, Where
from ..table import Table
from ..tracking import exact_edges
from ..tracking.given_maps import GivenMaps
from ..tracking.rays import Formulas
from ..tracking.stages import Action
from ..tracking.straight_bends import design_arc
from .edwards_teng import EdwardsTeng
from .mode_dispersion import ModeDispersion
from .transport import States, Transport

_MOST_PLACES = 5_000_000

#: The unit of each column that has one.
UNITS = {
    **dict.fromkeys("s x y beta_a beta_b c12 beta_xa beta_xb beta_ya beta_yb".split(), "m"),
    **dict.fromkeys("dx dy da db curly_h_a curly_h_b".split(), "m"),
    **dict.fromkeys("emittance_x emittance_y sigma_x sigma_y".split(), "m"),
    **dict.fromkeys("xp yp sigma_xp sigma_yp tilt mu_a mu_b".split(), "rad"),
    "c21": "1/m",
}
#: The columns that depend on the beam, and all that are numbers.
BEAM_COLUMNS = ("emittance_x", "emittance_y", "sigma_x", "sigma_xp", "sigma_y", "sigma_yp", "tilt")
COLUMNS = (
    *"x xp y yp beta_a beta_b alpha_a alpha_b g c11 c12 c21 c22".split(),
    *"beta_xa beta_xb beta_ya beta_yb dx dxp dy dyp da dap db dbp curly_h_a curly_h_b".split(),
    *(*BEAM_COLUMNS, "delta", "mu_a", "mu_b"),
)


@dataclass(frozen=True)
class Places:
    """Places along a lattice, and the solution there in the frame of the design path."""

    name: Array
    s: Array
    states: States
    slice: Array  #: the slice that each place is in
    share: Array  #: and how far through it
    element: Array  #: the element that each ends or is in; -1 for the start

    def chosen(self, rows: Array) -> "Places":
        """Some of the places, by their numbers or a mask."""
        rows = np.arange(len(self.s))[rows]
        columns = (self.slice[rows], self.share[rows], self.element[rows])
        return Places(self.name[rows], self.s[rows], self.states.at(rows), *columns)


@dataclass(frozen=True)
class Beam:
    """The invariants of a beam. A bunch length of None leaves the path row of the matrix NaN."""

    emittance_a: float
    emittance_b: float
    energy_spread: float
    bunch_length: float | None


class Moments(NamedTuple):
    """The second moments of a beam at a set of places."""

    sigma: Array  #: (n, 6, 6) of ``(x, x', y, y', delta, path)``
    betatron: Array  #: (n, 4, 4) of ``(x, x', y, y')`` less the dispersion times delta


def places(
    solved: Transport, step: float | None = None, within: tuple[float, float] = (-np.inf, np.inf)
) -> Places:
    """The start, and the end of each element.

    With a ``step`` [m], also places inside the elements that reach into the range ``within``.
    """
    lattice, slices = solved.line.lattice, solved.line.slices
    counts = np.ones(len(lattice), int)
    if step is not None:
        s = lattice.s
        divided = (
            (s[1:] > within[0]) & (s[:-1] < within[1]) & ~lattice.column("matrix").any(axis=(1, 2))
        )
        if not step > lattice.length[divided].sum() / _MOST_PLACES:
            raise InputError(f"a step of {step:g} m gives no grid of under {_MOST_PLACES:,} places")
        counts[divided] = np.maximum(np.ceil(lattice.length[divided] / step - 1e-9), 1)
    element, number = ragged(counts)
    fraction = (number + 1) / counts[element]
    rows, share = slices.last[element], np.ones(len(element))
    states = solved.between.at(np.append(0, rows + 1))
    if (inner := np.flatnonzero(fraction < 1)).size:
        place = (element + fraction)[inner]
        rows[inner] = np.searchsorted(slices.element + slices.start, place, side="right") - 1
        share[inner] = ratio(fraction - slices.start[rows], slices.fraction[rows])[inner]
        states.orbit[inner + 1], states.optics[inner + 1] = _inside(
            solved, rows[inner], share[inner], fraction[inner]
        )
    s = np.append(0.0, lattice.s[element] + fraction * lattice.length[element])
    name = np.append("start", lattice.name[element])
    return Places(
        name, s, states, np.append(0, rows), np.append(0.0, share), np.append(-1, element)
    )


def rows_at(lattice: Lattice, at: Where) -> Array:
    """The numbers of the ``places`` at the ends of some elements. "start" is the first place.

    Several names keep their order, so that values can be given in it.
    """
    if isinstance(at, str) and "," in at:
        at = [name.strip() for name in at.split(",")]
    if isinstance(at, list | tuple) and at and isinstance(at[0], str):
        rows = np.concatenate([rows_at(lattice, name) for name in at])
        return np.array(list(dict.fromkeys(rows.tolist())))
    if isinstance(at, str) and at == "start" and at not in lattice.name:
        return np.zeros(1, int)
    return lattice.select(at) + 1


def _inside(solved: Transport, rows: Array, share: Array, fraction: Array) -> States:
    """The states inside slices, taken back out of a rolled or displaced magnet's frame."""
    lattice, element = solved.line.lattice, solved.line.slices.element[rows]
    states = solved.inside(rows, share)
    if lattice.straight is not None:
        states = _on_design_arc(lattice, element, fraction, states)
    if lattice.entry is None:
        return states
    back, onward = np.linalg.inv(lattice.entry[element]), lattice.column("exit")[element]
    # Between the two faces the displacement changes evenly, unless the frame change is lasting.
    lasting = np.abs(back - onward)[:, :4, :4].max(axis=(1, 2)) > 0.1
    blend = back + fraction[:, None, None] * (onward - back)
    blend[lasting] = np.eye(7)
    return _through(GivenMaps(blend), states, solved.momentum[rows])


def _on_design_arc(lattice: Lattice, element: Array, fraction: Array, states: States) -> States:
    """From the Cartesian frame of straight magnets to the frame of the design path."""
    x, slope = design_arc(lattice, element, fraction)
    steps = (partial(exact_edges.sideways, -x), partial(exact_edges.turn, -np.arcsin(slope)))
    return _through(Formulas(steps), states, np.ones(len(element)))


def _through(action: Action, states: States, momentum: Array) -> States:
    leaving, maps = action(np.pad(states.orbit, ((0, 0), (0, 2))), momentum)
    return States(leaving[:, :4], maps[:, :5, :5] @ states.optics)


def optics_table(where: Places, delta: Array, beam: Moments | None, phases: Array) -> Table:
    """The optics at these places, the orbit's momentum offset, the beam if any, and the phases."""
    orbit, optics = where.states
    dispersion = where.states.dispersion
    decomposed, modes = EdwardsTeng.of(optics[:, :4, :4]), ModeDispersion.of(optics, dispersion)
    columns = {"name": where.name, "s": where.s}
    for names, values in (
        ("x xp y yp", orbit.T),
        ("beta_a beta_b", decomposed.beta.T),
        ("alpha_a alpha_b", decomposed.alpha.T),
        ("g flipped", (decomposed.g, decomposed.flipped)),
        ("c11 c12 c21 c22", decomposed.coupling.reshape(-1, 4).T),
        ("beta_xa beta_xb beta_ya beta_yb", (*modes.beta(0), *modes.beta(2))),
        ("dx dxp dy dyp", dispersion.T),
        ("da dap db dbp", decomposed.mode_dispersion(dispersion).T),
        ("curly_h_a curly_h_b", modes.curly_h),
    ):
        columns.update(zip(names.split(), values, strict=True))
    if beam is not None:
        columns |= _beam_columns(*beam)
    return Table(columns | {"delta": delta, "mu_a": phases[:, 0], "mu_b": phases[:, 1]}, UNITS)


def _beam_columns(sigma: Array, betatron: Array) -> dict[str, Array]:
    sizes = np.sqrt(np.abs(np.einsum("nii->in", sigma[:, :4, :4])))
    return {
        "emittance_x": np.sqrt(np.abs(np.linalg.det(betatron[:, :2, :2]))),
        "emittance_y": np.sqrt(np.abs(np.linalg.det(betatron[:, 2:, 2:]))),
        **dict(zip(("sigma_x", "sigma_xp", "sigma_y", "sigma_yp"), sizes, strict=True)),
        "tilt": np.arctan2(2 * sigma[:, 0, 2], sigma[:, 0, 0] - sigma[:, 2, 2]) / 2,
    }


def moments_of(states: States, beam: Beam, normalised: Array | None = None) -> Moments:
    """The second moments of a beam with these invariants: the paper's S diag(emittances) S^T.

    Where the two modes are correlated, ``normalised`` has the 4x4 matrices in place of that diag.
    """
    if normalised is None:
        normalised = np.diag(np.repeat([beam.emittance_a, beam.emittance_b], 2))
    s_matrix, dispersion = states.optics[:, :4, :4], states.dispersion
    betatron = s_matrix @ normalised @ s_matrix.transpose(0, 2, 1)
    energy_mode = states.optics[:, :, 4]
    sigma = np.zeros((len(betatron), 6, 6))
    sigma[:, :5, :5] = beam.energy_spread**2 * energy_mode[:, :, None] * energy_mode[:, None, :]
    sigma[:, :4, :4] += betatron
    # Where there is dispersion, a betatron oscillation leads or lags by D' x - D x'.
    lag = dispersion @ J4.T
    sigma[:, 5, :4] = sigma[:, :4, 5] = times(betatron, lag)
    length = np.nan if beam.bunch_length is None else beam.bunch_length
    sigma[:, 5, 5] = length**2 + (lag * sigma[:, 5, :4]).sum(axis=1)
    return Moments(sigma, betatron)
