"""What a user states: which elements are in error, in what, and by how much."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..lattice.columns import OPTIONAL_COLUMNS

#: How a rigid body can be out of place.
MOVES = ("dx", "dy", "ds", "pitch", "yaw", "roll")
#: What is drawn together for each magnet, in this order.
QUANTITIES = (*MOVES, "strength")
#: The highest order of a random multipole.
HIGHEST_ORDER = 20
UNITS = dict.fromkeys(("dx", "dy", "ds", "noise"), "m") | dict.fromkeys(MOVES[3:], "rad")
#: A BPM's noise is drawn anew for each number that a correction measures with it.
NOISES = tuple(f"noise{number}" for number in range(len(OPTIONAL_COLUMNS["monitor_noise"])))
_SIGMAS = (*QUANTITIES, "gain", "noise")


@dataclass(frozen=True, repr=False)
class Errors:
    """Gaussian errors of the elements ``where``, cut off at ``cut`` times their sigma.

    Sigmas are those of the Gaussian before the cut.

    Args:
        where: a choice as for ``Lattice.select``: "QF*", "kind:quadrupole".
        dx, dy, ds: displacements [m]. A monitor reads in its own frame, so they are its offsets.
        pitch, yaw, roll: turns [rad], of a magnet about its entrance, of a girder about its middle.
        strength: relative; it scales all fields of a magnet.
        join_slices: whether chosen elements of one kind and sign that touch are the slices of one
            magnet, and share its errors. With "names", so are the thin slices "qf..1", "qf..2"
            of MAKETHIN and Xsuite, which have drifts between them.
        gain: relative error of a monitor's readings, drawn for x and for y.
        normal, skew: random multipoles, as ``{order: sigma}``; order 2 is a sextupole. Each is
            relative to the magnet's main field at the ``radius`` [m].
        girder: ``(first, last)``, two choices of elements. A girder runs from each ``first`` to
            the next ``last``, and moves those of the elements ``where`` that it carries as one
            rigid body.
        noise: [m] of one orbit reading of a BPM, and of each turn of its turn-by-turn data. A
            ``Correction`` works out what that does to its dispersion, phases and coupling.
        dead: the share of these BPMs that read nothing; other ones in each seed.
    """

    where: str
    dx: float = 0.0
    dy: float = 0.0
    ds: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0
    roll: float = 0.0
    strength: float = 0.0
    cut: float = 2.5
    join_slices: bool | str = True
    gain: float = 0.0
    normal: Mapping[int, float] | None = None
    skew: Mapping[int, float] | None = None
    radius: float | None = None
    girder: tuple[str, str] | None = None
    noise: float = 0.0
    dead: float = 0.0

    def __post_init__(self) -> None:
        for name in ("normal", "skew"):
            object.__setattr__(self, name, self._checked_orders(name))
        sigmas = [getattr(self, name) for name in _SIGMAS]
        sigmas += [*(self.normal or {}).values(), *(self.skew or {}).values()]
        if not (all(map(_is_size, sigmas)) and isinstance(self.cut, Real) and self.cut >= 0.1):
            raise self._refusal("sigmas must be 0 or more, and the cut 0.1 or more")
        if not (_is_size(self.dead) and self.dead < 1):
            raise self._refusal(f"dead is {self.dead!r}; give a share below 1, as 0.02 for 2 %")
        if self.join_slices not in (True, False, "names"):
            raise self._refusal(f'join_slices is {self.join_slices!r}; give True, False or "names"')
        if (self.normal or self.skew) and not (_is_size(self.radius) and self.radius):
            raise self._refusal("random multipoles need the radius [m] at which they are stated")
        if self.girder is not None:
            if not isinstance(self.girder, tuple | list) or len(self.girder) != 2:
                raise self._refusal('give a girder as its first and last element, ("GS*", "GE*")')
            if self.dead or not self.given.keys() <= set(MOVES):
                raise self._refusal("a girder only moves; give field and BPM errors on their own")
            object.__setattr__(self, "girder", tuple(self.girder))

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"errors of {self.where}: {reason}")

    def _checked_orders(self, name: str) -> dict[int, float] | None:
        given = getattr(self, name)
        if given is None:
            return None
        if not isinstance(given, Mapping) or not all(
            isinstance(order, Integral) and 0 <= int(order) <= HIGHEST_ORDER for order in given
        ):
            raise self._refusal(
                f"give {name} as {{order: sigma}}, with orders from 0 (dipole) to {HIGHEST_ORDER}"
            )
        return {int(order): given[order] for order in sorted(given)}

    def __hash__(self) -> int:
        return hash((str(self.where), *self.given.items()))

    def __repr__(self) -> str:
        stated = [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in fields(self)[1:]
            if getattr(self, field.name) != field.default
        ]
        return f"Errors({', '.join([repr(self.where), *stated])})"

    @property
    def sigmas(self) -> Array:
        """The sigmas, in the order of ``QUANTITIES``."""
        return np.array([getattr(self, name) for name in QUANTITIES], float)

    @property
    def given(self) -> dict[str, float]:
        """Each sigma that is not zero, by the name of what is drawn: "dy", "gain_x", "skew2"."""
        sigmas = {name: getattr(self, name) for name in QUANTITIES}
        sigmas |= {"gain_x": self.gain, "gain_y": self.gain, "noise": self.noise}
        sigmas |= {f"normal{order}": sigma for order, sigma in (self.normal or {}).items()}
        sigmas |= {f"skew{order}": sigma for order, sigma in (self.skew or {}).items()}
        return {name: float(sigma) for name, sigma in sigmas.items() if sigma}

    @property
    def variance_kept(self) -> float:
        """The variance of the cut Gaussian, over that of the whole one."""
        if math.isinf(self.cut):
            return 1.0
        density = math.exp(-self.cut * self.cut / 2) / math.sqrt(2 * math.pi)
        return 1 - 2 * self.cut * density / math.erf(self.cut / math.sqrt(2))

    @property
    def label(self) -> str:
        """The family's name in tables."""
        if self.girder is None:
            return str(self.where)
        return f"{self.where} on girders {self.girder[0]} to {self.girder[1]}"

    def scaled(self, factor: float) -> "Errors":
        """The same errors with every sigma multiplied by ``factor``."""
        changes = {name: getattr(self, name) * factor for name in _SIGMAS}
        for name in ("normal", "skew"):
            if orders := getattr(self, name):
                changes[name] = {order: sigma * factor for order, sigma in orders.items()}
        return replace(self, **changes)


def _is_size(value: Any) -> bool:
    number = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
    return isinstance(number, Real) and 0 <= float(number) < math.inf


def as_families(errors: Errors | Sequence[Errors]) -> tuple[Errors, ...]:
    """One family or several, as a tuple that is not empty."""
    families = tuple(errors) if np.iterable(errors) else (errors,)
    checked = tuple(family for family in families if isinstance(family, Errors))
    if not families or len(checked) != len(families):
        raise InputError('give at least one family of errors, as radint.Errors("QF*", dy=1e-5)')
    return checked
