"""The hard-edge fringes of quadrupoles and higher multipoles (Lee-Whiting; Forest and Milutinovic).

Each displaces a particle by ``-F(x, y) / p``, and changes the momenta so as to stay symplectic.
Strengths are per length, and ``sign`` is 1 at an entrance and -1 at an exit.
"""

import numpy as np

from ..arrays import Array
from .rays import Ray


def _displaced(ray: Ray, shift: tuple[Array, Array], derivatives: tuple[Array, ...]) -> Ray:
    """The point map ``(x, y) + shift``; its derivatives are of x by x and y, then of y."""
    xx, xy, yx, yy = derivatives
    xx, yy = 1 + xx, 1 + yy
    inverse = 1 / (xx * yy - xy * yx)
    u, v = (yy * ray.u - yx * ray.v) * inverse, (xx * ray.v - xy * ray.u) * inverse
    path = ray.path + u * shift[0] + v * shift[1]
    return Ray(ray.x + shift[0], u, ray.y + shift[1], v, ray.p, path)


def quadrupole_fringe(gradient: Array, sign: int, ray: Ray) -> Ray:
    """The fringe of a normal gradient [1/m^2]."""
    k = sign * gradient / 12 / ray.p
    xx, yy = k * ray.x * ray.x, k * ray.y * ray.y
    radial, cross = 3 * (xx + yy), 6 * k * ray.x * ray.y
    shift = ray.x * (xx + 3 * yy), -ray.y * (yy + 3 * xx)
    return _displaced(ray, shift, (radial, cross, -cross, -radial))


def multipole_fringe(multipoles: Array, sign: int, ray: Ray) -> Ray:
    """The fringe of complex multipoles of shape (order, n)."""
    x, y = ray.x, ray.y
    shift_x, shift_y, xx, xy, yx, yy = np.zeros((6, *x.shape), complex)
    real, imaginary = np.ones_like(x), np.zeros_like(x)  # of (x + iy)^order
    for order, strength in enumerate(multipoles):
        if strength.any():
            term, weight = strength * sign / (4 * (order + 2)), (order + 3) / (order + 1)
            b_y = term.real * real - term.imag * imaginary
            b_x = term.real * imaginary + term.imag * real
            first, second = b_y * x - b_x * y, b_x * x + b_y * y  # the field times x + iy
            b_y, b_x = (order + 1) * b_y, (order + 1) * b_x
            shift_x += first * x + weight * second * y
            shift_y += first * y - weight * second * x
            xx += b_y * x + first + weight * b_x * y
            xy += weight * (second + b_y * y) - b_x * x
            yx += b_y * y - weight * (second + b_x * x)
            yy += first - b_x * y - weight * b_y * x
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    weaker = 1 / ray.p
    derivatives = (xx * weaker, xy * weaker, yx * weaker, yy * weaker)
    return _displaced(ray, (shift_x * weaker, shift_y * weaker), derivatives)


def wiggler_end(bow: Array, sign: int, ray: Ray) -> Ray:
    """Between a particle and its guiding centre, where a wiggler's waves are cut off.

    ``bow`` [1/m], of shape (2, 2, n), holds the second derivatives of the wiggle ``x + iy``.
    """
    rows = []
    for plane in (bow.real, bow.imag):
        (xx, xy), (_, yy) = -sign * plane
        rows.append(((xx * ray.x + xy * ray.y) / ray.p, (xy * ray.x + yy * ray.y) / ray.p))
    shift_x, shift_y = ((by_x * ray.x + by_y * ray.y) / 2 for by_x, by_y in rows)
    return _displaced(ray, (shift_x, shift_y), (*rows[0], *rows[1]))
