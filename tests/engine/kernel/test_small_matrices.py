"""The kernel's eigenvalues and linear systems, against LAPACK and their definitions."""

import numpy as np
import pytest

from radint.engine.small_matrices import determinant_size, eigen, eigenvalues, solve
from support.checks import close
from support.kernel import needs_the_kernel

pytestmark = needs_the_kernel


@pytest.mark.parametrize("size", [2, 4, 6])
def test_random_matrices_in_coordinates_of_any_scale(size):
    random = np.random.default_rng(size)
    for _ in range(300):
        plain, scale = random.normal(size=(size, size)), 10 ** random.uniform(-2, 2, size)
        matrix = scale[:, None] * plain / scale
        values, vectors = eigen(matrix)
        assert np.abs(values[:, None] - np.linalg.eigvals(plain)).min(axis=0).max() < 1e-10
        vectors = vectors / scale[:, None]
        assert np.abs(plain @ vectors - vectors * values).max() < 1e-10 * np.abs(vectors).max()
        both = plain + 1j * random.normal(size=plain.shape)
        assert np.sort(abs(eigenvalues(both))) == close(
            np.sort(abs(np.linalg.eigvals(both))), 1e-10
        )
        assert np.abs(both @ solve(both, plain) - plain).max() < 1e-10
        assert determinant_size(both) == close(abs(np.linalg.det(both)), 1e-10)


@pytest.mark.parametrize(
    "matrix", [np.zeros((4, 4)), np.eye(4), np.eye(4, k=1), np.roll(np.eye(4), 1, 0)]
)
def test_matrices_on_which_plain_iterations_stall(matrix):
    assert np.sort(abs(eigenvalues(matrix))) == close(
        np.sort(abs(np.linalg.eigvals(matrix))), 1e-12
    )
    assert determinant_size(matrix) == abs(np.linalg.det(matrix))


def test_a_singular_system_is_an_error():
    with pytest.raises(np.linalg.LinAlgError):
        solve(np.ones((4, 4)), np.eye(4))
