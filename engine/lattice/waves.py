"""The wigglers of a lattice as plain tables, at the design momentum."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, dot


class Waves(NamedTuple):
    """A row for each distinct device, after a row of zeros for the elements that have none."""

    device: Array  #: (n,) each element's row
    #: (k, 3) complex: the mean and the split of the focusing [1/m^2], and the path added a metre
    bodies: Array
    bow: Array  #: (k, 2, 2) ``Wave.bow`` [1/m]; zero unless the waves are cut off
    ends: Array  #: (k,) where each device's ``samples`` end
    #: (m, 5) complex: the potential, wiggle, along_x, along_y and curvature at each phase
    samples: Array

    @classmethod
    def of(cls, wigglers: Array, rigidity: float) -> "Waves":
        """From the column of wigglers, for a rigidity [T m]."""
        device, numbers = np.zeros(len(wigglers), int), dict[int, int]()
        bodies, bows, samples = [[0j] * 3], [np.zeros((2, 2))], [np.zeros((0, 5))]
        for row in wigglers.nonzero()[0].tolist():
            wiggler = wigglers[row]
            device[row] = number = numbers.setdefault(id(wiggler), len(bodies))
            if number == len(bodies):
                wave = wiggler.wave
                (xx, xy), (_, yy) = wave.focusing.tolist()
                path = dot(wave.potential, wave.potential).sum() / (2 * len(wave.potential))
                bodies.append([(xx + yy) / 2, (xx - yy) / 2 + 1j * xy, path])
                bows.append(wave.bow * wiggler.cut_off)
                parts = (wave.potential, wave.wiggle, wave.along_x, wave.along_y, wave.curvature)
                samples.append(np.array(parts).T)
        ends = np.array([len(each) for each in samples]).cumsum()
        scaled = np.array(bodies) / rigidity**2, np.array(bows, complex) / rigidity
        return cls(device, *scaled, ends, np.concatenate(samples) / rigidity)
