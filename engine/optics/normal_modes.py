"""The normal modes of a one-turn map, as the paper's matrix S.

Columns 1 and 2 of S are the real and imaginary part of mode a's eigenvector, columns 3 and 4
those of mode b. S is symplectic, and takes normalised coordinates to ``(x, x', y, y')``.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import J4, Array
from ..errors import SumResonanceError, UnstableError
from ..small_matrices import eigen

#: Eigenvalues closer than this are one: rounding, not the lattice, would choose their vectors.
_DEGENERATE = 1e-9
#: Growth a turn that counts as instability; given maps are often rounded to about this.
_GROWTH = 1e-7
#: A mode with half its area in x, to within this, is fully mixed. Designs aim at exactly one half,
#: so no choice may hang on which side of that it falls.
_MIXED = 0.01


@dataclass(frozen=True)
class NormalModes:
    """The two modes at the start of the ring."""

    vectors: Array  #: (4, 2) complex eigenvectors, normalised
    tunes: Array  #: (2,) fractional tunes of one period

    @property
    def s_matrix(self) -> Array:
        """The paper's S, shape (4, 4)."""
        return np.ascontiguousarray(self.vectors).view(float)


def check_stable(turn: Array) -> tuple[Array, Array]:
    """One eigenvalue of each conjugate pair of a stable 4x4 map, and their vectors."""
    if not sum(map(abs, turn.ravel().tolist())) < 1e100:
        raise UnstableError(
            "the lattice is unstable: the one-turn map overflows; check the gradients"
        )
    values, vectors = eigen(turn)
    upper = [n for n, value in enumerate(values.tolist()) if value.imag >= _DEGENERATE]
    if len(upper) < 2:
        worst = int(np.argmax(np.where(np.abs(values.imag) < _DEGENERATE, np.abs(values), 0)))
        x, _, y, _ = np.abs(vectors[:, worst])
        growth = abs(values[worst])
        raise UnstableError(
            f"the lattice is unstable: the mostly {'horizontal' if x >= y else 'vertical'} motion "
            f"is on {'an integer' if values[worst].real > 0 else 'a half-integer'} resonance or in "
            f"its stop band, and grows by a factor of {growth:.6g} a period; check the gradients"
        )
    values, vectors = values.take(upper), vectors.take(upper, axis=1)
    (size, phase), (other_size, other_phase) = map(cmath.polar, values.tolist())
    if (growth := abs(size - other_size)) > _GROWTH and abs(phase - other_phase) < 0.01 * growth:
        tune = (phase + other_phase) / 2 / math.tau
        raise SumResonanceError(
            f"the lattice is unstable on a sum resonance: the tunes of a period, {tune:.4f} and "
            f"{1 - tune:.4f}, add up to an integer, and coupling makes the motion grow by a factor "
            f"of {max(size, other_size):.9g} a period; move the tunes or reduce the coupling"
        )
    return values, vectors


def is_degenerate(values: Array) -> bool:
    """Whether the tunes are equal, or add up to an integer, so that any basis is an eigenbasis."""
    return bool(abs(values[0] - values[1]) < _DEGENERATE)


def planar_basis(vectors: Array, horizontal: Array) -> Array:
    """Of all bases of a degenerate pair, the one that best keeps a mode in the bending plane.

    ``horizontal`` is the x amplitude of both vectors in each bend's own frame, shape (n, 2).
    """
    in_plane = horizontal.conj().T @ horizontal
    _, mixing = np.linalg.eig(np.linalg.solve(vectors.conj().T @ J4 @ vectors, in_plane))
    mixed: Array = vectors @ mixing
    if abs(mixed[:, 0].conj() @ J4 @ mixed[:, 1]) > 1e-6 * np.abs(mixed).max() ** 2:
        # The bends prefer no plane: any symplectic basis will do.
        mixed = vectors @ np.linalg.eigh(1j * vectors.conj().T @ J4 @ vectors)[1]
    return mixed


def areas(vector: Sequence[complex]) -> list[float]:
    """The area of an eigenvector in each plane."""
    return [(vector[n].conjugate() * vector[n + 1]).imag for n in range(0, len(vector), 2)]


def normalised(
    value: complex, vector: Sequence[complex], action: float
) -> tuple[complex, list[complex]]:
    """Of an eigenvalue and its conjugate, the one whose vector can have an action of +1."""
    if action < 0:
        value, vector = value.conjugate(), [part.conjugate() for part in vector]
    return value, [part / math.sqrt(abs(action)) for part in vector]


def normal_modes(values: Array, vectors: Array) -> NormalModes:
    """Normalise and order eigenvectors; mode a is the one that is mostly horizontal.

    Of two that are fully mixed, it is the one with the lower fractional tune.
    """
    found = []
    for value, vector in zip(values.tolist(), vectors.T.tolist(), strict=True):
        horizontal, vertical = areas(vector)
        value, vector = normalised(value, vector, horizontal + vertical)
        tune = cmath.phase(value) / math.tau % 1
        found.append((horizontal / (horizontal + vertical), tune, vector))
    lead = found[0][0] - found[1][0]
    in_order = lead > 0 if abs(lead) > 2 * _MIXED else found[0][1] <= found[1][1]
    _, tunes, ordered = zip(*(found if in_order else found[::-1]), strict=True)
    return NormalModes(np.array(ordered).T, np.array(tunes))


def mode_vectors(optics: Array) -> Array:
    """The complex vectors in a stack of 5x5 optics matrices, shape (n, 4, 2)."""
    return optics[:, :4, :4].view(complex)


def is_horizontal(vectors: Array) -> Array:
    """Which of some mode vectors, shape (n, 4), have half of their area or more in x."""
    mask: Array = (vectors[:, 0].conj() * vectors[:, 1]).imag > 0.5 - 2 * _MIXED
    return mask


def phase_advances(between: Array, before: Array, after: Array) -> tuple[float, float]:
    """[rad] of mode a and of both, from the optics between the slices and at each body's ends.

    The angle between a mode's position vectors at a body's two ends is the same in any orientation,
    and is nearly its phase advance. The sum of the tunes is exact: it is the winding of the
    determinant of the two position vectors. How it is split is a convention if the planes mix: mode
    a's phase is that of x, or of y where it is mostly vertical.
    """
    first, second = mode_vectors(before)[:, 0::2], mode_vectors(after)[:, 0::2]
    overlap = first[:, 0].conj() * second[:, 0] + first[:, 1].conj() * second[:, 1]
    advance = np.angle(overlap)
    total = advance.sum(axis=0) + 2 * np.pi * (advance < -np.pi / 2).sum(axis=0)
    both, vectors = total.sum(), mode_vectors(between)[:, :, 0]
    if vectors[:, 2].any():
        start, end = (z[:, 0, 0] * z[:, 1, 1] - z[:, 0, 1] * z[:, 1, 0] for z in (first, second))
        both += np.angle(end * (start * overlap[:, 0] * overlap[:, 1]).conj()).sum()
        position = np.where(is_horizontal(vectors), vectors[:, 0], vectors[:, 2])
        # A roll or a flip may reverse the axis, so a step is known up to its sign.
        total[0] += np.angle((position[1:] * (position[:-1] * overlap[:, 0]).conj()) ** 2).sum() / 2
    return float(total[0]), float(both)


def whole_tunes(fractional: Array, phase_a: float, phase_of_both: float) -> Array:
    """The tunes with their integer parts, from nearly the whole phase advances."""
    a, b = fractional.tolist()
    a += (phase_a / math.tau - a + 0.501) // 1
    return np.array([a, b + (phase_of_both / math.tau - a - b + 0.501) // 1])
