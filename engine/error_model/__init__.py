"""Random errors of families of magnets, monitors and girders, and the machine of each seed."""

import zlib
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..lattice import Lattice
from ..notices import Notice, about
from ..radiation.written_taper import with_taper_marked
from .bodies import Girders, Magnets
from .family import MOVES, NOISES, QUANTITIES, Errors, as_families

__all__ = ["QUANTITIES", "Drawn", "ErrorModel", "Errors", "Family", "as_families"]

#: The errors of one family: for each of its ``sigmas``, and for "dead", a value for each body.
Drawn: TypeAlias = Mapping[str, Array]


def truncated_normal(random: np.random.Generator, shape: tuple[int, ...], cut: float) -> Array:
    """Standard normal numbers, drawn again where they fall beyond ``cut``."""
    drawn = random.standard_normal(shape)
    while (outside := np.abs(drawn) > cut).any():
        drawn[outside] = random.standard_normal(np.count_nonzero(outside))
    return drawn


class Family:
    """One family of errors, on the magnets, monitors or girders of a whole ring."""

    def __init__(self, ring: Lattice, errors: Errors) -> None:
        self.errors = errors
        if errors.girder is None:
            self.bodies = Magnets.of(ring, errors.where, errors.join_slices)
        else:
            self.bodies = Girders.between(ring, errors.where, *errors.girder)
        self._main_field = np.zeros(len(self.bodies.rows))
        if errors.radius and (errors.normal or errors.skew):
            self._main_field = _main_field(ring, self.bodies, errors.radius)
            if not self._main_field.any():
                raise InputError(
                    f"errors of {errors.where}: random multipoles are relative to a magnet's "
                    "field, and these elements have none"
                )

    @property
    def sigmas(self) -> dict[str, float]:
        """Those of ``Errors.given``, with the noise once for each measurement."""
        given = self.errors.given
        return given | dict.fromkeys(NOISES, noise) if (noise := given.pop("noise", 0.0)) else given

    def notices(self, ring: Lattice) -> list[Notice]:
        """Where the thin slices of one magnet do not get its errors together."""
        if self.errors.girder is not None or not self.errors.join_slices:
            return []
        whole = Magnets.of(ring, self.errors.where, "names")
        has_field = (ring.angle[whole.rows] != 0) | ring.multipoles[whole.rows].any(axis=1)
        rows, magnet = whole.rows[has_field], whole.number[has_field]
        body = self.bodies.owners(ring)[rows]
        is_apart = body == -1
        is_apart[1:] |= (np.diff(magnet) == 0) & (np.diff(body) != 0)
        reason = (
            f"thin slices that the errors of {self.errors.where} leave out or draw one by one, so "
            "that a magnet of n slices adds at most about 1/n of its due to emittance b; give "
            'join_slices="names" to take each magnet as one'
        )
        return about("slices-apart", ring.name[rows[is_apart]], reason)

    def draw(self, key: Sequence[int]) -> Drawn:
        """The errors that a key of whole numbers picks."""
        count, cut = len(self.bodies), self.errors.cut
        together = truncated_normal(np.random.default_rng(key), (count, len(QUANTITIES)), cut)
        drawn = {}
        for name, sigma in self.sigmas.items():
            if name in QUANTITIES:
                drawn[name] = together[:, QUANTITIES.index(name)] * sigma
            else:
                # A sequence of its own: adding this quantity leaves the others as they were.
                drawn[name] = truncated_normal(_random(key, name), (count,), cut) * sigma
        return {**drawn, **self.draw_dead(key)}

    def draw_dead(self, key: Sequence[int]) -> Drawn:
        """A mask of the dead BPMs. Their number is rounded up or down, to be right on average."""
        if not self.errors.dead:
            return {}
        random, count = _random(key, "dead"), len(self.bodies)
        return {"dead": random.permutation(count) + random.random() < self.errors.dead * count}

    def applied(self, ring: Lattice, drawn: Drawn) -> Lattice:
        """The ring with these errors added."""
        rows, number = self.bodies.rows, self.bodies.number
        for name, values in drawn.items():
            if name == "strength":
                scale = ring.field_scale.copy()
                scale[rows] *= 1 + values[number]
                ring = ring.replace(field_scale=scale, taper=ring.taper)
            elif name.startswith("gain"):
                gain = ring.column("monitor_gain").copy()
                gain[rows, "xy".index(name[-1])] *= 1 + values[number]
                ring = ring.replace(monitor_gain=gain)
            elif name == "dead":
                gain = ring.column("monitor_gain").copy()
                gain[rows[values[number]]] = 0.0
                ring = ring.replace(monitor_gain=gain)
            elif name in NOISES:
                noise = ring.column("monitor_noise").copy()
                noise[rows, NOISES.index(name)] += values[number]
                ring = ring.replace(monitor_noise=noise)
            elif name not in MOVES:
                ring = self._with_multipole(ring, name, values[number])
        if drawn.keys() & set(MOVES):
            unmoved = np.zeros(len(self.bodies))
            moves = np.stack([drawn.get(name, unmoved) for name in MOVES], axis=1)
            ring = self.bodies.moved(ring, moves)
        return ring

    def _with_multipole(self, ring: Lattice, name: str, relative: Array) -> Lattice:
        assert self.errors.radius is not None
        order = int(name.removeprefix("normal").removeprefix("skew"))
        strength = relative * self._main_field / self.errors.radius**order
        multipoles = ring.multipoles_to(order + 1)
        multipoles[self.bodies.rows, order] += 1j * strength if "skew" in name else strength
        return ring.replace(multipoles=multipoles)


def _random(key: Sequence[int], name: str) -> np.random.Generator:
    return np.random.default_rng([*key, zlib.crc32(name.encode())])


def _main_field(ring: Lattice, magnets: Magnets, radius: float) -> Array:
    """[rad] each slice's integrated main field at the radius.

    The main field of a magnet is that of the order which is the strongest there.
    """
    fields = ring.multipoles[magnets.rows] * radius ** np.arange(ring.multipoles.shape[1])
    fields[:, 0] += ring.angle[magnets.rows]
    whole = np.zeros((len(magnets), fields.shape[1]))
    np.add.at(whole, magnets.number, np.abs(fields))
    main = fields[np.arange(len(fields)), whole.argmax(axis=1)[magnets.number]]
    larger_part = np.where(np.abs(main.real) >= np.abs(main.imag), main.real, main.imag)
    signed: Array = np.abs(main) * np.sign(larger_part)
    return signed


class ErrorModel:
    """A whole ring and its error families, from which each seed's machine is drawn."""

    def __init__(self, lattice: Lattice, errors: Sequence[Errors], seed: int) -> None:
        # A taper is marked first, as the errors may hide it.
        self.ring, self.seed = with_taper_marked(lattice).unrolled(), seed
        self.families = [Family(self.ring, family) for family in errors]

    def notices(self) -> list[Notice]:
        """Those of all families."""
        return [notice for family in self.families for notice in family.notices(self.ring)]

    def machine(self, number: int) -> Lattice:
        """The ring with the errors of one seed; they depend on nothing but ``seed`` and this."""
        ring = self.ring
        for index, family in enumerate(self.families):
            ring = family.applied(ring, family.draw([self.seed, number, index]))
        return ring
