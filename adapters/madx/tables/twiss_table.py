"""Rebuilding a sequence from the columns of a twiss table."""

import re
from collections import defaultdict

import numpy as np

from radint.engine.arrays import Array, ratio
from radint.engine.errors import InputError
from radint.engine.notices import Notice, name_list
from radint.engine.particle import POSITRON, Particle

from ...common.conventions import trimmed
from ..sequence import ALIGNMENT, ATTRIBUTES, BENDS, KICKERS, ORDERS, Sequence, beam_energy
from .tfs_table import TfsTable

_ESSENTIAL = ("keyword", "l", "angle", "k1l")
#: The further columns that each element type needs.
_NEEDED = {
    BENDS: "k0l k1sl k2l tilt e1 e2 hgap fint fintx",
    ("quadrupole",): "k1sl tilt",
    ("sextupole",): "k2l k2sl tilt",
    ("octupole",): "k3l k3sl tilt",
    ("multipole",): "k0l k0sl k1sl k2l k2sl k3l k3sl tilt lrad",
    ("dipedge",): "h1 e1 hgap fint tilt",
    KICKERS: "hkick vkick tilt lrad",
    ("solenoid",): "ksi lrad",
    ("rfcavity",): "volt lag freq harmon",
}
#: Without RADIATE, PT varies along a table by less than this.
_NO_SAWTOOTH = 1e-8
SELECT_LINE = (
    "select, flag=twiss, clear; select, flag=twiss, column=name, keyword, s, l, lrad, angle, tilt, "
    "k0l, k0sl, k1l, k1sl, k2l, k2sl, k3l, k3sl, k4l, k4sl, k5l, k5sl, ksi, hkick, vkick, e1, e2, "
    "h1, h2, hgap, fint, fintx, volt, lag, freq, harmon, betx, alfx, bety, alfy, mux, muy, x, px, "
    "y, py, pt, dx, dpx, dy, dpy, r11, r12, r21, r22;"
)
HOW_TO_COMPLETE = f"For a complete table, put this before TWISS:\n{SELECT_LINE}"


def to_sequence(table: TfsTable, errors: TfsTable | None) -> tuple[Sequence, Array]:
    """The sequence, and the index in it of each row of the table."""
    if missing := [name for name in _ESSENTIAL if name not in table.columns]:
        raise InputError(
            f"{table.label}: the columns {', '.join(missing).upper()} are missing. "
            f"{HOW_TO_COMPLETE}"
        )
    if not len(table):
        raise InputError(f"{table.label}: the table has no rows")
    keyword = table.words("keyword")
    names = table.words("name") if "name" in table.columns else keyword
    gaps, notices = _gaps(table, names), _column_notices(table, keyword)
    if gaps.any():
        after = np.append("the start", names)[gaps > 0]
        text = f"rows are missing after {name_list(after)}; {gaps.sum():.6g} m are taken as drifts"
        notices.append(Notice("missing-rows", f"{table.label}: {text}. {HOW_TO_COMPLETE}"))
    rows = np.arange(len(table)) + np.cumsum(gaps > 0)[:-1]
    count = len(table) + np.count_nonzero(gaps)

    def spread(values: Array, filler: object = 0) -> Array:
        filled = np.full((count, *values.shape[1:]), filler, values.dtype)
        filled[rows] = values
        return filled

    length = spread(table.numbers("l"))
    length[np.setdiff1d(np.arange(count), rows)] = gaps[gaps > 0]
    bv = -1 if (table.number("bv_flag") or 1) < 0 else 1
    field_errors, alignment = _errors(errors, names)
    energy, attributes = table.number("energy"), _attributes(table, names, keyword, bv)
    sequence = Sequence(
        name=table.label,
        names=spread(names, "gap"),
        keyword=spread(keyword, "drift").astype(str),
        length=length,
        values={name: spread(values) for name, values in attributes.items()},
        knl=spread(np.where((keyword == "multipole")[:, None], bv * _multipoles(table), 0.0)),
        field_errors=spread(field_errors),
        alignment=spread(alignment),
        particle=_particle(table),
        energy=None if energy is None else beam_energy(energy),
        bv=bv,
        radiates=bool(np.ptp(table.numbers("pt")) > _NO_SAWTOOTH),
        delta=table.number("deltap") or 0.0,
        notices=tuple(notices),
    )
    return sequence, rows


def is_centred(table: TfsTable) -> bool:
    """Whether the rows are of the elements' centres: TWISS, CENTRE."""
    s, length = table.numbers("s"), table.numbers("l")
    as_exits = np.diff(s) - length[1:]
    as_centres = as_exits + np.diff(length) / 2
    fits_better = (as_centres**2).sum() < (as_exits**2).sum()
    return bool("s" in table.columns and fits_better and as_centres.min() > -1e-4)


def _gaps(table: TfsTable, names: Array) -> Array:
    """The length [m] that has no row, before each row and after the last."""
    length, total = table.numbers("l"), table.number("length")
    exits = table.numbers("s") if "s" in table.columns else np.cumsum(length)
    if is_centred(table):
        exits = exits + length / 2
    starts = np.append(exits - length, exits[-1] if total is None else total)
    gaps = starts - np.append(0.0, exits)
    rounding = 2e-6 + 2e-9 * abs(exits[-1])
    if gaps[:-1].min() < -50 * rounding:
        raise InputError(
            f"{table.label}: {names[gaps[:-1].argmin()]} overlaps the row before it; give a table "
            f"of one TWISS, in order and without interpolation. {HOW_TO_COMPLETE}"
        )
    if gaps[-1] > 0.1 * starts[-1]:
        raise InputError(
            f"{table.label}: the rows end {gaps[-1]:.6g} m before the header's LENGTH; is the "
            "table cut off? Write it again"
        )
    return np.where(gaps > rounding, gaps, 0.0)


def _column_notices(table: TfsTable, keyword: Array) -> list[Notice]:
    present = set(keyword)
    needed = [c for types, names in _NEEDED.items() if present & set(types) for c in names.split()]
    if not (missing := [name for name in dict.fromkeys(needed) if name not in table.columns]):
        return []
    text = f"the columns {', '.join(missing).upper()} are missing and taken as zero"
    return [Notice("missing-columns", f"{table.label}: {text}. {HOW_TO_COMPLETE}")]


def _attributes(table: TfsTable, names: Array, keyword: Array, bv: int) -> dict[str, Array]:
    """The attributes of the elements; the table has them times the length and BV."""
    column, length = table.numbers, table.numbers("l")
    values = {name: column(name) for name in "tilt lrad hgap fint h2 lag freq harmon ktap".split()}
    values |= {name: bv * column(name) for name in ("hkick", "vkick", "volt", "ksi")}
    for name in ("k0", "k1", "k1s", "k2", "k2s", "k3", "k3s"):
        values[name] = bv * ratio(column(name + "l"), length)
    values["angle"] = np.where(keyword == "multipole", 1, bv) * column("angle")
    # Ten digits of K0L and ANGLE do not show that they are equal, only that they may be.
    values["k0"][np.abs(column("k0l") - column("angle")) <= 1e-9 * np.abs(column("angle"))] = 0.0
    half = np.where(keyword == "rbend", column("angle") / 2, 0.0)
    values |= {"e1": column("e1") - half, "e2": column("e2") - half}
    values["fintx"] = column("fintx") if "fintx" in table.columns else values["fint"]
    values |= {"h": column("h1"), "h1": column("h1")}
    # MAKETHIN moves the faces of a thick slice to DIPEDGEs, and leaves their angles in the table.
    moved = {name[:-4] for name in names[keyword == "dipedge"] if name.endswith(("_den", "_dex"))}
    killed = np.array([re.sub(r"(\.\.\d+|_en|_bo|_ex)$", "", name) in moved for name in names])
    values |= {"kill_ent_fringe": killed, "kill_exi_fringe": killed}
    values["ks"] = ratio(values["ksi"], np.where(length == 0, values["lrad"], length))
    for name, given in values.items():
        has_it = np.isin(keyword, [k for k, own in ATTRIBUTES.items() if name in own])
        values[name] = np.where(has_it, given, 0.0)
    return values


def _multipoles(table: TfsTable) -> Array:
    columns = [table.numbers(f"k{n}l") + 1j * table.numbers(f"k{n}sl") for n in range(ORDERS)]
    return trimmed(np.column_stack(columns))


def _particle(table: TfsTable) -> Particle:
    mass, charge = table.number("mass"), table.number("charge")
    if not mass or not charge:
        return POSITRON
    # A short number format leaves few digits of an electron's mass in GeV.
    is_electron = abs(mass * 1e9 / POSITRON.mass - 1) < 0.03
    name = str(table.header.get("particle", "particle")).lower()
    return Particle(name, POSITRON.mass if is_electron else mass * 1e9, charge)


def _errors(errors: TfsTable | None, names: Array) -> tuple[Array, Array]:
    """The field and alignment errors of each row. Repeated names are matched in order."""
    alignment = np.zeros((len(names), 6))
    if errors is None:
        return np.zeros((len(names), 2), complex), alignment
    if "name" not in errors.columns or not errors.holds_errors:
        raise InputError(f"{errors.label}: not an error table; write one with ESAVE")
    strengths = _multipoles(errors)
    placed = np.column_stack([errors.numbers(axis) for axis in ALIGNMENT])
    field_errors = np.zeros((len(names), strengths.shape[1]), complex)
    in_twiss: dict[str, list[int]] = defaultdict(list)
    in_errors: dict[str, list[int]] = defaultdict(list)
    for found, listed in ((in_twiss, names), (in_errors, errors.words("name"))):
        for row, name in enumerate(listed):
            found[name].append(row)
    for name, rows in in_errors.items():
        if not (strengths[rows].any() or placed[rows].any()):
            continue
        if len(rows) != len(in_twiss[name]):
            raise InputError(
                f"{errors.label}: {name} has {len(rows)} rows here and {len(in_twiss[name])} in "
                "the twiss table; write all of them, with: esave, full, file=errors.tfs;"
            )
        field_errors[in_twiss[name]], alignment[in_twiss[name]] = strengths[rows], placed[rows]
    return field_errors, alignment
