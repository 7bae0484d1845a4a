"""Carrying a state through a long chain of matrices without a loop over them."""

import numpy as np

from ..arrays import Array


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


def fixed_point(turn: Array) -> Array:
    """The 4-vector that a 5x5 affine map leaves in place: the paper's (1 - R)^-1 V."""
    point: Array = np.linalg.solve(np.eye(4) - turn[:4, :4], turn[:4, 4])
    return point
