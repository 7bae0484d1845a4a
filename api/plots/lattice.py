"""Plots along a lattice, under a strip of its magnets."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import InputError
from radint.engine.lattice import Lattice
from radint.engine.optics.tables import places
from radint.engine.radiation.sawtooth import sawtooth_of
from radint.engine.result import Result
from radint.engine.scattering.result import Scattering
from radint.engine.table import Table
from radint.engine.units import scale_for

from .canvas import LEGEND_BELOW, shown_range

_POINTS = 2000
_A, _B, _X, _Y = "tab:blue", "tab:red", "tab:green", "tab:purple"
#: The colour and half height of each kind of magnet in the strip.
_STRIP = {
    "bend": ("tab:blue", 0.55),
    "quadrupole": ("tab:red", 1.0),
    "sextupole": ("tab:green", 0.75),
    "wiggler": ("tab:orange", 0.4),
    "solenoid": ("tab:purple", 0.4),
    "cavity": ("0.4", 0.4),
}

#: Curves by legend label: the values, and matplotlib's colour and line style.
Curves = Mapping[str, tuple[Array, str, str]]


def draw(ax: Any, result: Result, kind: str, s_range: tuple[float, float] | None) -> None:
    """One of the ``KINDS`` of plot."""
    kinds = KINDS | _AT_CURRENT
    if kind not in kinds:
        raise InputError(f"no plot {kind!r}; choose from {', '.join(kinds)}")
    length = float(result.lattice.length.sum())
    start, end = np.clip(shown_range(s_range, length, "lattice"), 0.0, length).tolist()
    if kind == "integrals":
        table = _cumulative(result)
    elif kind == "sawtooth":
        table = _sawtooth_table(result)
    elif kind in _AT_CURRENT:
        table = _scattering_table(result, kind)
    else:
        where = places(result.solved, (end - start) / _POINTS, (start, end))
        table = result.optics_at(where)
        if kind in ("sizes", "emittances") and result.beam is None:
            raise InputError(
                f"the plot {kind!r} needs an equilibrium: a ring with all modes damped"
            )
    first, last = np.searchsorted(table.s, start), np.searchsorted(table.s, end, side="right")
    axes = kinds[kind](ax, table.rows(slice(max(first - 1, 0), last + 1)))
    ax.set(xlim=(start, end), xlabel="s [m]")
    ax.grid(alpha=0.25)
    lines = [line for each in axes for line in each.get_lines()]
    ax.legend(handles=lines, ncols=min(len(lines), 7), **LEGEND_BELOW)
    magnet_strip(ax, result.lattice, start, end)


def _curves(ax: Any, s: Array, label: str, unit: str, curves: Curves) -> Any:
    factor, scaled = scale_for(max(np.abs(values).max() for values, *_ in curves.values()), unit)
    for name, (values, colour, style) in curves.items():
        ax.plot(s, values * factor, color=colour, linestyle=style, linewidth=1.1, label=name)
    ax.set_ylabel(f"{label} [{scaled}]" if scaled else label)
    return ax


def _betas(ax: Any, t: Table, more: Curves | None = None) -> Any:
    modes = {r"$\beta_a$": (t.beta_a, _A, "-"), r"$\beta_b$": (t.beta_b, _B, "-")}
    return _curves(ax, t.s, r"$\beta$ [m]", "", {**modes, **(more or {})})


def _det_c(ax: Any, t: Table) -> Any:
    return _curves(ax.twinx(), t.s, "det C", "", {"det C": (1 - t.g**2, "k", "-")})


def _optics(ax: Any, t: Table) -> list[Any]:
    dispersion = {"$D_x$": (t.dx, _X, "-"), "$D_y$": (t.dy, _Y, "-")}
    right = _curves(ax.twinx(), t.s, "Dispersion", "m", dispersion)
    _betas(ax, t)
    # The betas take the upper part of the frame and the dispersion the lower.
    (low, high), top = right.get_ylim(), ax.get_ylim()[1]
    ticks = [tick for tick in right.get_yticks() if low <= tick <= high]
    right.set(yticks=ticks[:: 1 + len(ticks) // 6], ylim=(low, low + 3 * (high - low)))
    right.yaxis.label.set_y(1 / 6)
    ax.set(yticks=[tick for tick in ax.get_yticks() if 0 <= tick <= top], ylim=(-top / 2, top))
    ax.yaxis.label.set_y(2 / 3)
    return [ax, right]


def _modes(ax: Any, t: Table) -> list[Any]:
    projected = {
        r"$\beta_{xa}$": (t.beta_xa, _A, "--"),
        r"$\beta_{xb}$": (t.beta_xb, _A, ":"),
        r"$\beta_{yb}$": (t.beta_yb, _B, "--"),
        r"$\beta_{ya}$": (t.beta_ya, _B, ":"),
    }
    right = _det_c(ax, t)
    _betas(ax, t, projected)
    if t.beta_b.max() > 100 * np.median(t.beta_b):  # an interaction region would flatten the rest
        ax.set_yscale("symlog", linthresh=1.0)
    return [ax, right]


def _coupling(ax: Any, t: Table) -> list[Any]:
    """The matrix C in normalised coordinates, where its four terms have one scale."""
    upper, lower = np.sqrt(np.where(t.flipped, [t.beta_b, t.beta_a], [t.beta_a, t.beta_b]))
    a_upper, a_lower = np.where(t.flipped, [t.alpha_b, t.alpha_a], [t.alpha_a, t.alpha_b])
    c11, c12 = (t.c11 * lower - t.c12 * a_lower / lower) / upper, t.c12 / (upper * lower)
    c21 = a_upper * c11 + upper * (t.c21 * lower - t.c22 * a_lower / lower)
    c22 = a_upper * c12 + upper * t.c22 / lower
    terms = {"11": (c11, _A), "12": (c12, _B), "21": (c21, _X), "22": (c22, _Y)}
    curves = {rf"$\bar C_{{{name}}}$": (*term, "-") for name, term in terms.items()}
    right = _det_c(ax, t)
    return [_curves(ax, t.s, "Normalised coupling matrix", "", curves), right]


def _orbit(ax: Any, t: Table) -> list[Any]:
    return [_curves(ax, t.s, "Orbit", "m", {"x": (t.x, _A, "-"), "y": (t.y, _B, "-")})]


def _sizes(ax: Any, t: Table) -> list[Any]:
    sizes = {r"$\sigma_x$": (t.sigma_x, _A, "-"), r"$\sigma_y$": (t.sigma_y, _B, "-")}
    right = _curves(ax.twinx(), t.s, "Tilt [deg]", "", {"tilt": (np.degrees(t.tilt), "0.6", "-")})
    ax.set_zorder(right.get_zorder() + 1)
    ax.patch.set_visible(False)
    return [_curves(ax, t.s, "Beam size", "m", sizes), right]


def _pair(ax: Any, t: Table, label: str, names: Mapping[str, str]) -> list[Any]:
    """Two positive lengths that may differ by orders of magnitude, each on its own scale."""
    axes, looks = [ax, ax.twinx()], [(_A, 1.1), (_B, 1.6)]
    for each, (column, name), (colour, room) in zip(axes, names.items(), looks, strict=True):
        _curves(each, t.s, f"{label} {name}", "m", {name: (t[column], colour, "-")})
        each.yaxis.label.set_color(colour)
        top = each.get_lines()[0].get_ydata().max() or 1
        each.set_ylim(-0.02 * room * top, room * top)
        if not t[column].any():
            each.set_yticks([0])
    return axes


def _emittances(ax: Any, t: Table) -> list[Any]:
    return _pair(ax, t, "Projected", {f"emittance_{p}": rf"$\epsilon_{p}$" for p in "xy"})


def _curly_h(ax: Any, t: Table) -> list[Any]:
    return _pair(ax, t, "Invariant", {f"curly_h_{m}": rf"$\mathcal{{H}}_{m}$" for m in "ab"})


def _cumulative(result: Result) -> Table:
    shares = result.contributions()
    columns = {"s": np.append(0.0, shares.s)}
    for name in ("i1", "i2", "i3", "i4a", "i4b", "i5a", "i5b"):
        running = np.append(0.0, np.cumsum(shares[name]))
        # Mode b of a flat ring holds only rounding.
        if np.abs(running).max() > 1e-12 * np.abs(shares[name.replace("b", "a")]).max():
            columns[name] = ratio(running, np.abs(running).max())
    return Table(columns)


def _integrals(ax: Any, t: Table) -> list[Any]:
    looks = {"i1": ("0.5", "-"), "i2": ("k", "--"), "i3": ("tab:orange", ":")}
    looks |= {"i4a": (_X, "-."), "i4b": (_Y, "-."), "i5a": (_A, "--"), "i5b": (_B, "-")}
    curves = {name.capitalize(): (t[name], *look) for name, look in looks.items() if name in t}
    return [_curves(ax, t.s, "Running sum over its largest value", "", curves)]


def _sawtooth_table(result: Result) -> Table:
    """The envelope's momentum offset; for the integrals, what their losses would make of it."""
    if not isinstance(result, Equilibrium):
        raise InputError("the plot 'sawtooth' needs a ring")
    optics = result.optics()
    if result.envelope is not None:
        return Table({"s": optics.s, "delta": optics.delta})
    before = sawtooth_of(result.solved, result.integrals).before
    estimate = result.delta + np.append(before, before[0])
    return Table({"s": optics.s, "delta": optics.delta, "estimate": estimate})


def _sawtooth(ax: Any, t: Table) -> list[Any]:
    curves = {r"$\delta$ of the orbit": (1e3 * t.delta, _A, "-")}
    if "estimate" in t:
        label = "sawtooth of the losses, which the integrals leave out"
        curves[label] = (1e3 * t.estimate, _B, "--")
    return [_curves(ax, t.s, "Momentum offset [$10^{-3}$]", "", curves)]


def _scattering_table(result: Result, kind: str) -> Table:
    if not isinstance(result, Scattering):
        raise InputError(f"the plot {kind!r} needs a result of scattering")
    if kind == "losses" and result.touschek_lifetime is None:
        raise InputError("the plot 'losses' needs a lifetime; give an acceptance")
    return result.local_rates()


def _heating(ax: Any, t: Table) -> list[Any]:
    colours = {"a": _A, "b": _B, "c": _X}
    curves = {f"mode {m}": (t[f"growth_rate_{m}"], colour, "-") for m, colour in colours.items()}
    return [_curves(ax, t.s, "Local growth rate of the emittance", "1/s", curves)]


def _losses(ax: Any, t: Table) -> list[Any]:
    sides = {"negative side": (-100 * t.acceptance_negative, "0.5", "--")}
    sides["positive side"] = (100 * t.acceptance_positive, "0.5", ":")
    right = _curves(ax.twinx(), t.s, "Size of the acceptance", "%", sides)
    _curves(ax, t.s, "Local Touschek loss rate", "1/h", {"loss": (3600 * t.loss_rate, _B, "-")})
    for each in (ax, right):
        each.set_ylim(0, 1.05 * each.get_ylim()[1])
    return [ax, right]


KINDS: dict[str, Callable[[Any, Table], list[Any]]] = {
    "optics": _optics,
    "modes": _modes,
    "coupling": _coupling,
    "orbit": _orbit,
    "sizes": _sizes,
    "emittances": _emittances,
    "curly_h": _curly_h,
    "integrals": _integrals,
    "sawtooth": _sawtooth,
}
#: The further kinds for a result of ``scattering``.
_AT_CURRENT = {"heating": _heating, "losses": _losses}


def magnet_strip(ax: Any, lattice: Lattice, start: float, end: float) -> None:
    """Boxes for the magnets: focusing quadrupoles above the line, and a tick for a thin one."""
    strip, s = ax.inset_axes([0, 1.01, 1, 0.08], sharex=ax), lattice.s
    ax.yaxis.get_offset_text().set_horizontalalignment("right")  # out from under the strip
    gradient = lattice.multipoles[:, 1]
    powered = lattice.multipoles.any(axis=1) | (lattice.angle != 0)
    powered |= ~np.isin(lattice.kind, ["bend", "quadrupole", "sextupole"])
    visible = (s[1:] >= start) & (s[:-1] <= end) & powered
    strip.axhline(0, color="k", linewidth=0.5)
    for kind, (colour, height) in _STRIP.items():
        rows = np.flatnonzero(visible & (lattice.kind == kind))
        side = np.sign(gradient.real[rows]) if kind == "quadrupole" else np.zeros(len(rows))
        outline = 0.2 if len(rows) < 500 else 0.0
        bottom_and_height = {1: (0.0, height), -1: (-height, height), 0: (-height, 2 * height)}
        for sign in np.unique(side):
            boxes = np.column_stack([s[rows], lattice.length[rows]])[side == sign]
            extent = bottom_and_height[int(sign)]
            strip.broken_barh(boxes.tolist(), extent, color=colour, linewidth=outline)
    lenses = np.flatnonzero(visible & (lattice.length == 0) & (gradient != 0))
    strip.vlines(s[lenses], -0.9, 0.9, color="k", linewidth=0.6)
    strip.set_ylim(-1.05, 1.05)
    strip.set_axis_off()
