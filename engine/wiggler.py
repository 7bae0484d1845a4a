"""The field of an insertion device, and its average over one period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array
from .errors import InputError

#: Samples of the shortest wave. |cos|^3 then averages to better than 1e-6.
SAMPLES_A_WAVE = 128


@dataclass(frozen=True)
class Harmonic:
    """One wave of a wiggler: ``B = -field cos(number k s + phase)`` on the axis.

    ``field`` is in T. ``plane`` is the plane of the wiggle, "x" for a vertical field. Across the
    pole the field falls as ``cos(roll_off k x)``, with k = 2 pi / period.
    """

    field: float
    number: int = 1
    phase: float = 0.0
    plane: str = "x"
    roll_off: float = 0.0


@dataclass(frozen=True)
class Wave:
    """A wiggler over one period, for a rigidity of 1 T m. Transverse vectors are complex."""

    curvature: Array  #: h_x + i h_y on the axis
    potential: Array  #: the vector potential on the axis; the wiggle's slope is minus this
    wiggle: Array  #: the position about the guiding centre
    along_x: Array  #: half the second derivative of the curvature along x
    along_y: Array  #: the same along y
    focusing: Array  #: the averaged focusing strengths [1/m^2], a symmetric 2x2 matrix
    bow: Array  #: (2, 2) the second derivatives of the wiggle by x and y, where the device starts


@dataclass(frozen=True)
class Wiggler:
    """A periodic field of the given ``period`` [m]."""

    period: float
    harmonics: tuple[Harmonic, ...]
    cut_off: bool = False  #: whether the waves just stop at the ends, or have ideal end poles

    def __post_init__(self) -> None:
        if not (self.period > 0 and self.harmonics):
            raise InputError("a wiggler needs a positive period and at least one harmonic")
        for harmonic in self.harmonics:
            finite = np.isfinite([harmonic.field, harmonic.phase, harmonic.roll_off]).all()
            whole = harmonic.number >= 1 and harmonic.number % 1 == 0
            if not (finite and whole and harmonic.plane in ("x", "y")):
                raise InputError(
                    f"{harmonic}: needs finite values, a whole number from 1 up and plane x or y"
                )

    @cached_property
    def wave(self) -> Wave:
        """The field sampled over one period."""
        count = SAMPLES_A_WAVE * int(max(harmonic.number for harmonic in self.harmonics))
        phase = 2 * np.pi * (np.arange(count) + 0.5) / count
        k = 2 * np.pi / self.period
        curvature, potential, wiggle = np.zeros((3, count), complex)
        roll_off = np.zeros((2, count), complex)  # along x and along y
        hessian = np.zeros((2, 2, count), complex)  # of the vector potential
        bow = np.zeros((2, 2), complex)
        for harmonic in self.harmonics:
            k_s, k_pole = harmonic.number * k, harmonic.roll_off * k
            k_gap_squared = k_s**2 + k_pole**2
            along, across, pole = (1, 1j, 0) if harmonic.plane == "x" else (1j, 1, 1)
            bending = harmonic.field * np.cos(harmonic.number * phase + harmonic.phase)
            swing = harmonic.field * np.sin(harmonic.number * phase + harmonic.phase) / k_s
            curvature += along * bending
            potential += along * swing
            wiggle += along * bending / k_s**2
            roll_off[pole] -= along * bending * k_pole**2 / 2
            roll_off[1 - pole] += along * bending * k_gap_squared / 2
            shape = np.full((2, 2), across * k_pole**2, complex)
            shape[pole, pole] = -along * k_pole**2
            shape[1 - pole, 1 - pole] = along * k_gap_squared
            hessian += shape[:, :, None] * swing
            bow += shape * harmonic.field * np.cos(harmonic.phase) / k_s**2
        focusing = (potential.conj() * hessian).real.mean(axis=2)
        return Wave(curvature, potential, wiggle, roll_off[0], roll_off[1], focusing, bow)
