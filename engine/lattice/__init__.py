"""The element model: a framework-neutral ring or line, held as arrays."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .. import frames
from ..arrays import Array, identities, ratio, read_only
from ..errors import InputError, OutOfMemoryError
from ..notices import Notice, name_list
from ..particle import ELECTRON, Particle
from ..table import Table
from .checks import MAX_ELEMENTS, check_lattice
from .columns import ALL_COLUMNS, COLUMNS, OPTIONAL_COLUMNS
from .rf import RFSystem
from .selection import Where, selected_rows
from .waves import Waves

__all__ = ["MAX_ELEMENTS", "InputError", "Lattice", "Where", "name_list"]

#: Below this pitch or yaw [rad] the terms of large angles are under 1e-6 of an element's map.
_LARGE_TURN = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Lattice:
    """One period of a ring, or a line: one row an element. Read-only; copies share arrays.

    Strengths are integrated over the element and divided by the rigidity, so thin and thick
    elements have the same columns. A particle meets, in this order: ``entry``, the entrance
    face and end, the body (or ``matrix``), the exit end and face, ``exit``.
    """

    name: Array
    kind: Array  #: "drift", "bend", "quadrupole", ...: for selecting and drawing only
    length: Array  #: [m] along the design path
    field_length: Array  #: [m] over which the field acts: ``length``, or a thin element's lrad
    angle: Array  #: [rad] by which the design path bends, toward -x
    #: (n, orders): column k holds ``(b_k + i a_k) L``, where beside the design field
    #: ``(B_y + i B_x) / (B rho) = sum (b_k + i a_k) (x + iy)^k``. A kick is ``b_0 L = -dx'``.
    multipoles: Array
    field_scale: Array  #: factor on all of an element's fields, its design field too
    edge_angle: Array  #: (n, 2) [rad] entrance and exit; half the angle in a rectangular bend
    edge_curvature: Array  #: (n, 2) [1/m] the field step at each edge; 0 for no edge
    fringe: Array  #: (n, 2) [m] full gap times fringe integral
    curvature_terms: Array  #: whether a bend has the second-order terms of a small radius
    straight_multipoles: Array  #: whether those terms are of its design field alone
    solenoid: Array  #: [rad] ``B_s L / (B rho)``
    energy_loss: Array  #: [eV] lost without quantum excitation
    rf_voltage: Array  #: [V]; a particle late by t gains ``V sin(phase - 2 pi f t)``
    rf_frequency: Array  #: [Hz]
    rf_phase: Array  #: [rad]
    energy: float  #: [eV] total energy of the design particle
    entry: Array | None = None  #: (n, 7, 7) frame changes; see ``frames``
    exit: Array | None = None
    matrix: Array | None = None  #: (n, 7, 7) given maps in place of the body; zero for none
    wiggler: Array | None = None  #: a ``Wiggler`` or None for each element
    particle: Particle = ELECTRON
    periodicity: int = 1
    delta: float = 0.0  #: the momentum offset used when none is asked for
    path_change: float | None = None  #: [m] a turn; if the RF imposes one, it overrides ``delta``
    notices: tuple[Notice, ...] = ()
    # The finer models of a magnet; see ``models``. Each is None if no element needs it.
    exact: Array | None = None  #: whether the body has the terms of large angles
    rigid: Array | None = None  #: whether ``entry`` and ``exit`` are exact rigid motions
    arc_fields: Array | None = None  #: an ``ArcFields``
    face_model: Array | None = None  #: (n, 2) a ``Face`` for the entrance and the exit
    face_curvature: Array | None = None  #: (n, 2) [1/m] of the pole faces: H1 and H2
    end_fringe: Array | None = None  #: (n, 2) an ``EndFringe``
    soft_ends: Array | None = None  #: (n, 2, 4, 4) maps of (x, px, y, py), inside the faces
    straight: Array | None = None  #: (n, 6) a straight magnet on a curved path; zero for none
    second_order: Array | None = None  #: a ``SecondOrder`` or None, beside ``matrix``
    #: [V] x + iy in the element's frame; late by t, a particle is kicked by
    #: ``V sin(phase - 2 pi f t)`` over its energy.
    crab_voltage: Array | None = None
    #: [1/m^2] the rise of a solenoid's ``B_s / (B rho)`` along it. Its radial field radiates.
    solenoid_slope: Array | None = None
    #: (n, 2) what a BPM reads in x and y, over the truth; zero in a plane that it does not read.
    monitor_gain: Array | None = None
    #: (n, 2) the relative field that a taper adds: in ``field_scale``, and as a dipole error.
    taper: Array | None = None
    taper_removed: bool = False  #: whether that has been taken out of the fields
    #: Whether the source tracks with its cavities on. If not, they only give the bunch's length.
    rf_on: bool = True
    #: Whether the source tracks with the energy loss in its magnets, and so has a sawtooth.
    radiates: bool = False
    #: Whether the damping counts the path that the orbit's slope adds, which the paper neglects.
    slope_terms: bool = True
    #: Whether some maps in ``matrix`` are the source's own, linearised around one orbit.
    linearised: bool = False
    #: (n, 7, 7) how those maps change with the momentum. Only the chromaticity needs it.
    matrix_slope: Array | None = None
    #: (n, 12) [m] for each kind of measurement of a BPM, the noise drawn for one orbit reading.
    monitor_noise: Array | None = None

    def __post_init__(self) -> None:
        self._adopt(ALL_COLUMNS)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """After a copy or a pickle the columns are writable, so lock them again."""
        fields = vars(self)
        fields.update(
            (name, value) for name, value in state.items() if name in self.__dataclass_fields__
        )
        for column in ALL_COLUMNS:
            if fields.get(column) is not None:
                read_only(fields[column])

    def _adopt(self, columns: Iterable[str]) -> None:
        """Take these columns as arrays that nobody can change, and check the lattice."""
        fields, given, empty = vars(self), [], _empty_columns(len(self.name))
        for column in columns:
            if (values := fields.get(column)) is not None and values is not empty.get(column):
                values = np.asarray(values, complex if column == "multipoles" else None)
                owner = values.base if isinstance(values.base, np.ndarray) else values
                if values.flags.writeable or owner.flags.writeable:
                    values = read_only(values.copy())
                fields[column] = values
                given.append(column)
        check_lattice(self, given)

    @classmethod
    def from_columns(cls, name: Sequence[str] | Array, length: Array, **given: Any) -> Lattice:
        """A lattice from whole columns and ring figures; columns left out are empty."""
        count = len(name)
        given = _empty_columns(count) | given
        given.setdefault("field_length", length)
        if "kind" not in given:
            given["kind"] = np.full(count, "other", object)
        return cls(name=np.asarray(name, object), length=length, **given)

    def __len__(self) -> int:
        return len(self.name)

    def __repr__(self) -> str:
        return (
            f"<Lattice: {len(self)} elements x {self.periodicity}, "
            f"{self.circumference:g} m, {self.energy / 1e9:g} GeV {self.particle.name}>"
        )

    def _repr_html_(self) -> str:
        fields = {"angle": self.angle, "k1l": self.multipoles[:, 1].real}
        fields |= {"k1sl": self.multipoles[:, 1].imag, "k2l": 2 * self.multipoles_to(3)[:, 2].real}
        columns = {"name": self.name, "kind": self.kind, "s": self.s[1:], "length": self.length}
        units = {
            "s": "m",
            "length": "m",
            "angle": "rad",
            "k1l": "1/m",
            "k1sl": "1/m",
            "k2l": "1/m^2",
        }
        return (
            f"<p>{html.escape(repr(self)[1:-1])}</p>{Table(columns | fields, units)._repr_html_()}"
        )

    @cached_property
    def circumference(self) -> float:
        """[m] of the whole ring."""
        return float(self.length.sum()) * self.periodicity

    @property
    def s(self) -> Array:
        """[m] at the start of each element, and at the end of the last."""
        return np.concatenate([[0.0], np.cumsum(self.length)])

    @property
    def curvature(self) -> Array:
        """[1/m] of the design path."""
        return ratio(self.angle, self.field_length)

    @property
    def mixed_solenoids(self) -> Array:
        """A mask of the solenoids that hold multipoles. These act as kicks, of every order."""
        mixed: Array = self.solenoid != 0
        mixed[mixed] = self.multipoles[mixed].any(axis=1)
        return mixed

    @cached_property
    def rf(self) -> RFSystem | None:
        """The cavities added up by frequency; None if there is no RF wave."""
        return RFSystem.of(self)

    @cached_property
    def waves(self) -> Waves | None:
        """The wigglers as tables; None if there is no such column."""
        if self.wiggler is None:
            return None
        return Waves.of(self.wiggler, self.particle.rigidity(self.energy))

    @property
    def loss_per_i2(self) -> float:
        """[eV m] the energy loss of the design particle for each unit of I2."""
        return self.particle.c_gamma * self.energy**4 / (2 * np.pi)

    def column(self, column: str) -> Array:
        """A column by name, with an optional one written out in full."""
        values: Array | None = getattr(self, column)
        return _unused(column, len(self)) if values is None else values

    def differs_in(self, columns: Iterable[str]) -> Array:
        """A mask of the elements that use any of these optional columns."""
        used = np.zeros(len(self), bool)
        for column in columns:
            if (values := getattr(self, column)) is not None:
                used |= (values != OPTIONAL_COLUMNS[column]).reshape(len(self), -1).any(axis=1)
        return used

    def select(self, where: Where) -> Array:
        """The indices of the elements meant.

        Text is a name with ``*`` and ``?`` wildcards in any case, or ``"kind:quadrupole"``;
        commas or a list join several. A choice that matches nothing is an error.
        """
        return selected_rows(self.name, self.kind, where)

    def replace(self, **changes: Any) -> Lattice:
        """A copy with other columns or ring figures.

        A new ``field_scale`` may no longer hold the taper, so its mark goes unless it is given too.
        """
        if "field_scale" in changes and not self.taper_removed:
            changes.setdefault("taper", None)
        if unknown := changes.keys() - self.__dataclass_fields__.keys():
            raise TypeError(f"a Lattice has no column or figure {min(unknown)!r}")
        copy = object.__new__(type(self))
        vars(copy).update(
            {name: getattr(self, name) for name in self.__dataclass_fields__}, **changes
        )
        copy._adopt(ALL_COLUMNS if "name" in changes else [c for c in ALL_COLUMNS if c in changes])
        return copy

    def __getitem__(self, rows: slice | Sequence[int] | Array) -> Lattice:
        """A lattice of the chosen rows, in the order given."""
        index = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        present = (column for column in ALL_COLUMNS if getattr(self, column) is not None)
        try:
            return self.replace(**{column: getattr(self, column)[index] for column in present})
        except MemoryError:
            raise OutOfMemoryError.of(
                len(self) if isinstance(index, slice) else len(index)
            ) from None

    def unrolled(self) -> Lattice:
        """The whole ring as one period, so that its cells can differ."""
        return self[np.tile(np.arange(len(self)), self.periodicity)].replace(periodicity=1)

    def joined(self, others: Iterable[Lattice]) -> Lattice:
        """This lattice followed by the elements of others."""
        parts = [self, *others]
        orders = max(part.multipoles.shape[1] for part in parts)
        columns = {"multipoles": np.concatenate([p.multipoles_to(orders) for p in parts])}
        for column in set(ALL_COLUMNS) - {"multipoles"}:
            if any(getattr(part, column) is not None for part in parts):
                columns[column] = np.concatenate([part.column(column) for part in parts])
        return self.replace(**columns)

    def multipoles_to(self, orders: int) -> Array:
        """A writable copy of ``multipoles`` with at least so many columns."""
        count, present = self.multipoles.shape
        multipoles = np.zeros((count, max(orders, present)), complex)
        multipoles[:, :present] = self.multipoles
        return multipoles

    def with_multipole(
        self,
        where: Where,
        order: int,
        normal: float | Array | None = None,
        skew: float | Array | None = None,
    ) -> Lattice:
        """A copy with integrated strengths ``b L`` or ``a L`` set; order 1 is a quadrupole."""
        rows, multipoles = self.select(where), self.multipoles_to(order + 1)
        if normal is not None:
            multipoles.real[rows, order] = normal
        if skew is not None:
            multipoles.imag[rows, order] = skew
        return self.replace(multipoles=read_only(multipoles))

    def misaligned(
        self,
        where: Where,
        *,
        dx: float | Array = 0.0,
        dy: float | Array = 0.0,
        ds: float | Array = 0.0,
        pitch: float | Array = 0.0,
        yaw: float | Array = 0.0,
        roll: float | Array = 0.0,
    ) -> Lattice:
        """A copy with magnets displaced [m] and turned [rad] about their entrance.

        The design path stays, so a rolled bend kicks the beam. Errors add to those present.
        """
        rows = self.select(where)
        x, y, z, *turns = (np.broadcast_to(v, len(rows)) for v in (dx, dy, ds, pitch, yaw, roll))
        placed = frames.placement(np.stack([x, y, z], axis=1), *turns)
        tilt = frames.roll_of(self.column("entry")[rows])
        into, out = frames.misalignment(placed, self.length[rows], self.angle[rows], tilt)
        return self.framed(rows, into, out).with_large_angles(rows, placed)

    def tilted(self, where: Where, angle: float | Array) -> Lattice:
        """A copy with magnets rolled by design [rad]: the path turns with a tilted bend."""
        rows = self.select(where)
        angles = np.broadcast_to(angle, len(rows))
        return self.framed(rows, frames.roll_change(angles), frames.roll_change(-angles))

    def with_large_angles(self, rows: Array, placed: Array) -> Lattice:
        """A copy in which those of ``rows`` that ``placed`` turns far from the beam are exact.

        A paraxial body in a turned frame errs by the square of the turn. Without a field, where
        a turn must change nothing, any turn counts as far.
        """
        empty = (self.angle[rows] == 0) & (self.solenoid[rows] == 0) & (self.length[rows] != 0)
        empty &= ~self.multipoles[rows].any(axis=1)
        far = rows[np.hypot(placed[:, 0, 2], placed[:, 1, 2]) > np.where(empty, 0.0, _LARGE_TURN)]
        if not far.size:
            return self
        exact, rigid = self.column("exact").copy(), self.column("rigid").copy()
        exact[far] = rigid[far] = True
        return self.replace(exact=exact, rigid=rigid)

    def framed(self, rows: Array, into: Array, out: Array) -> Lattice:
        """A copy with further 7x7 maps outside the frame changes of some elements."""
        if not len(rows):
            return self
        entry = identities(len(self), 7) if self.entry is None else self.entry.copy()
        leave = identities(len(self), 7) if self.exit is None else self.exit.copy()
        entry[rows], leave[rows] = entry[rows] @ into, out @ leave[rows]
        return self.replace(entry=read_only(entry), exit=read_only(leave))


@lru_cache(maxsize=256)
def _unused(column: str, count: int) -> Array:
    """An optional column of so many elements that do not use it. All its rows are one in memory."""
    row = OPTIONAL_COLUMNS[column]
    return np.broadcast_to(read_only(row), (count, *row.shape))


@lru_cache(maxsize=16)
def _empty_columns(count: int) -> dict[str, Any]:
    """The columns that are always present, for so many empty elements. They need no check."""
    return {
        column: read_only(
            np.full((count, *shape), value) if value else np.zeros((count, *shape), type(value))
        )
        for column, (value, shape) in COLUMNS.items()
    }
