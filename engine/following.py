"""Following the two modes by their eigenvectors while a ring changes step by step."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import J4, Array
from .equilibrium import Equilibrium
from .optics.normal_modes import mode_vectors

#: Tunes so many times the loss a turn apart [rad] leave the two emittances within some percent.
_RESOLVED = 20.0


def with_modes_swapped(values: Mapping[str, Any]) -> dict[str, Any]:
    """The same figures with the names of modes a and b exchanged."""
    other = {"a": "b", "b": "a"}
    return {
        name[:-1] + other.get(name[-1], name[-1]) if name != "delta" else name: v
        for name, v in values.items()
    }


class ModeFollower:
    """Keeps each mode's name from one point of a scan to the next."""

    def __init__(self) -> None:
        self._vectors: Array | None = None
        self.swapped = False  #: whether the last point names its modes the other way round
        self.tunes, self._unresolved = np.zeros(2), False

    def figures(self, solved: Equilibrium) -> dict[str, Any]:
        """The figures of the next point, with the modes named as in the last."""
        figures: dict[str, Any] = solved.to_dict()
        vectors = _vectors(solved)
        if self._vectors is not None:
            overlap = np.abs(self._vectors.conj().T @ J4 @ vectors)
            if not (self._unresolved or _are_unresolved(solved)):
                self.swapped = overlap[0, 1] + overlap[1, 0] > overlap[0, 0] + overlap[1, 1]
            if self.swapped:
                figures, vectors = with_modes_swapped(figures), vectors[:, ::-1]
            # Where the planes are thoroughly mixed, the integer part of a tune is a convention.
            if 0.1 < (vectors[0, 0].conj() * vectors[1, 0]).imag < 0.9:
                for name, last in zip(("tune_a", "tune_b"), self.tunes, strict=True):
                    figures[name] += solved.periods * round((last - figures[name]) / solved.periods)
        self._vectors, self.tunes = vectors, np.array([figures["tune_a"], figures["tune_b"]])
        self._unresolved = _are_unresolved(solved)
        return figures


def _are_unresolved(solved: Equilibrium) -> bool:
    """Whether the damping keeps the beam's modes in their planes, whatever the eigenvectors do."""
    split = 2 * math.pi * abs(math.remainder(solved.tune_a - solved.tune_b, solved.periods))
    return solved.method == "envelope" and split < _RESOLVED * solved.energy_loss / solved.energy


def _vectors(solved: Equilibrium) -> Array:
    """(4, 2) the transverse parts of modes a and b at the start, as the figures name them."""
    optics = solved.solved.between.optics[:1]
    if solved.envelope is None:
        vectors: Array = mode_vectors(optics)[0].copy()
    else:
        vectors = optics[0, :4, :4] @ solved.envelope.modes.vectors[:4, :2] * math.sqrt(2)
    return vectors
