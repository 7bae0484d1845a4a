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


def fixed_point(turn: Array) -> Array:
    """The 4-vector that a 5x5 affine map leaves in place: the paper's (1 - R)^-1 V."""
    point: Array = np.linalg.solve(np.eye(4) - turn[:4, :4], turn[:4, 4])
    return point
