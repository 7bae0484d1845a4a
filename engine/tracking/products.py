"""Carrying a state through a long chain of matrices without a loop over them."""

import numpy as np

from .. import kernel
from ..arrays import Array, identities
from ..small_matrices import solve

_UNIT = np.eye(4)


class Chain:
    """A chain of maps, multiplied in pairs up to a tree: n products up, n more to carry."""

    def __init__(self, maps: Array) -> None:
        self._levels = [maps]
        while len(maps) > 1:
            pairs = np.empty(((len(maps) + 1) // 2, *maps.shape[1:]))
            pairs[-1] = maps[-1]
            np.matmul(maps[1::2], maps[:-1:2], out=pairs[: len(maps) // 2])
            self._levels.append(maps := pairs)

    @property
    def total(self) -> Array:
        """The product of all the maps."""
        product: Array = self._levels[-1][0]
        return product

    def carry(self, start: Array) -> Array:
        """A matrix of column states before each map, and after the last."""
        count = len(self._levels[0])
        states = np.empty((count + 1, *start.shape))
        states[0], states[count] = start, self.total @ start
        for depth in range(len(self._levels) - 2, -1, -1):
            stride = 1 << depth
            ahead = states[stride : count : 2 * stride]
            maps = self._levels[depth][::2][: len(ahead)]
            np.matmul(maps, states[:: 2 * stride][: len(ahead)], out=ahead)
        return states


class NoisyChain(Chain):
    """A chain in which each map is followed by noise, which adds to the second moments."""

    def __init__(self, maps: Array, noise: Array) -> None:
        super().__init__(maps)
        self._noise = [noise]
        for level in self._levels[:-1]:
            pairs = noise[::2].copy()
            pairs[: len(noise) // 2] = _carried(level[1::2], noise[:-1:2]) + noise[1::2]
            self._noise.append(noise := pairs)

    @property
    def total_noise(self) -> Array:
        """What the whole chain adds to the second moments at its end."""
        noise: Array = self._noise[-1][0]
        return noise

    def spread(self, start: Array) -> Array:
        """The second moments before each map, and after the last."""
        count = len(self._levels[0])
        moments = np.empty((count + 1, *start.shape))
        moments[0], moments[count] = start, _carried(self.total, start) + self.total_noise
        for depth in range(len(self._levels) - 2, -1, -1):
            stride = 1 << depth
            ahead = moments[stride : count : 2 * stride]
            maps, noise = (tree[depth][::2][: len(ahead)] for tree in (self._levels, self._noise))
            ahead[:] = _carried(maps, moments[:: 2 * stride][: len(ahead)]) + noise
        return moments


def _carried(maps: Array, moments: Array) -> Array:
    carried: Array = maps @ moments @ np.ascontiguousarray(maps.swapaxes(-1, -2))
    return carried


def product(maps: Array) -> Array:
    """The product of a chain of maps."""
    if kernel.runs():
        return kernel.compiled.product(maps)[0]
    with np.errstate(over="ignore", invalid="ignore"):
        return Chain(maps).total


def total_noise(maps: Array, noise: Array) -> Array:
    """What a chain in which each map is followed by noise adds to the second moments."""
    if kernel.runs():
        return kernel.compiled.total_noise(maps, noise)[0]
    return NoisyChain(maps, noise).total_noise


def responses(
    maps: Array, first: Array, second: Array, launch: Array | None = None
) -> tuple[Array, Array]:
    """The states, shape (n + 1, 6), that each of two sources drives through a chain of maps.

    A source, shape (n, 6), is added after each map. Coordinates beyond the maps' size stay zero.
    The states are periodic, or else the first starts at ``launch`` and the second at zero. If no
    state is periodic, they are not finite.
    """
    if kernel.runs():
        return kernel.compiled.responses(maps, first, second, launch)
    size = maps.shape[1]
    affine = identities(len(maps), size + 2)
    affine[:, :size, :size] = maps
    affine[:, :size, size], affine[:, :size, size + 1] = first[:, :size], second[:, :size]
    chain, start = Chain(affine), np.eye(size + 2)[:, size:]
    if launch is not None:
        start[:size, 0] = launch
    else:
        turn = chain.total[:size]
        try:
            start[:size] = np.linalg.solve(np.eye(size) - turn[:, :size], turn[:, size:])
        except np.linalg.LinAlgError:
            start[:size] = np.nan
    states = np.zeros((2, len(maps) + 1, 6))
    states[:, :, :size] = chain.carry(start)[:, :size].transpose(2, 0, 1)
    return states[0], states[1]


def fixed_point(turn: Array) -> Array:
    """The 4-vector that a 5x5 affine map leaves in place: the paper's (1 - R)^-1 V."""
    point: Array = solve(_UNIT - turn[:4, :4], turn[:4, 4:5])[:, 0].real
    return point
