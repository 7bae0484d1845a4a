"""Array types and the bookkeeping that the physics modules share.

A transverse state is ``(x, x', y, y')``, one row an element. Where a formula treats both planes
alike it takes the position as ``x + iy`` and the slope as ``x' + iy'``.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# glibc hands freed memory back at once, and faulting it in again takes a third of a solve. Once
# one block of this size has been freed, it keeps twice as much.
np.empty(30_000_000, np.uint8)

#: The symplectic form of ``(x, x', y, y')``.
J4 = np.kron(np.eye(2), [[0.0, 1.0], [-1.0, 0.0]])
_UNITS = [np.eye(size)[None] for size in range(9)]


def position_and_slope(state: Array) -> tuple[Array, Array]:
    """``x + iy`` and ``x' + iy'`` of states of shape (n, 4)."""
    pairs = state.take([0, 2, 1, 3], axis=1).view(complex)
    return pairs[:, 0], pairs[:, 1]


def as_state(position: Array, slope: Array) -> Array:
    """States of shape (n, 4) from ``x + iy`` and ``x' + iy'``."""
    state = np.empty((len(slope), 4))
    state[:, 0], state[:, 2] = position.real, position.imag
    state[:, 1], state[:, 3] = slope.real, slope.imag
    return state


def dot(first: Array, second: Array) -> Array:
    """The scalar product of transverse vectors held as complex numbers."""
    product: Array = first.real * second.real + first.imag * second.imag
    return product


def identities(count: int, size: int = 5) -> Array:
    """A writable stack of unit matrices."""
    return _UNITS[size].repeat(count, axis=0)


def read_only(values: Array) -> Array:
    """The array itself, locked, so that a ``Lattice`` need not copy it."""
    values.setflags(write=False)
    return values


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix of a stack times its vector."""
    product: Array = np.einsum("nij,nj->ni", matrices, vectors)
    return product


def ragged(counts: Array) -> tuple[Array, Array]:
    """For groups of the given sizes laid end to end: each member's group, and its place in it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def ratio(numerator: Array | float, denominator: Array) -> Array:
    """The quotient, and zero where the denominator is zero."""
    quotient: Array = numerator / np.where(denominator, denominator, np.inf)
    return quotient


def canonical(orbit: Array, delta: float) -> Array:
    """``(x, px, y, py)`` from ``(x, x', y, y')``."""
    scaled: Array = orbit * np.array([1, 1 + delta, 1, 1 + delta])
    return scaled
