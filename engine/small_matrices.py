"""Eigenvalues and linear systems up to 6x6.

A solve needs each of them once, when LAPACK's code is not in the processor's cache. A 4x4
eigenproblem then takes it about 0.1 ms, a fifth of a whole cell's solve, so the kernel has its own.
"""

import numpy as np

from . import kernel
from .arrays import Array

#: Eigenvalues this near to each other or to the real axis are left to LAPACK: it tells real ones.
_CLOSE = 1e-6


def eigen(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues of a real matrix, and its eigenvectors of any length."""
    if kernel.runs():
        values, vectors, gap = kernel.compiled.eigen(matrix)
        if gap > _CLOSE:
            return values, vectors
    return np.linalg.eig(matrix)


def eigenvalues(matrix: Array) -> Array:
    """The eigenvalues of a complex matrix."""
    if kernel.runs():
        values, _, gap = kernel.compiled.eigen(matrix)
        if gap >= 0:
            return values
    return np.linalg.eigvals(matrix)


def solve(matrix: Array, columns: Array) -> Array:
    """The inverse of a matrix times some columns, perhaps as complex numbers."""
    if kernel.runs():
        solution, size = kernel.compiled.solve(matrix, columns)
        if size > 0:
            return solution
    return np.linalg.solve(matrix, columns)


def determinant_size(matrix: Array) -> float:
    """The absolute value of the determinant."""
    if kernel.runs():
        return kernel.compiled.solve(matrix, matrix[:, :1])[1]
    return float(abs(np.linalg.det(matrix)))
