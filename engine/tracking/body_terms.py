"""What the linear body leaves out of a curved frame and of large angles, as thin steps.

Each step stands for ``length`` [m] of a magnet that bends by ``angle`` in that length.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .rays import Ray


def _midpoint(rates: Callable[[Ray], Ray], ray: Ray) -> Ray:
    """One step of the midpoint rule, which is symplectic up to the cube of so small a step."""
    return ray.moved(rates(ray.moved(rates(ray), 0.5)), 1.0)


def longer_arc(angle: Array, ray: Ray) -> Ray:
    """The flow of ``h x (x'^2 + y'^2) / 2``: the path is longer outside the design arc."""

    def rates(at: Ray) -> Ray:
        stretch, slant = angle * at.x, (at.u * at.u + at.v * at.v) / 2
        return Ray(stretch * at.u, -angle * slant, stretch * at.v, none, none, stretch * slant)

    none = np.zeros(())
    return _midpoint(rates, ray)


def large_angles(length: Array, angle: Array, half_ks: Array, ray: Ray) -> Ray:
    """The flow of ``-(1 + h x) pz / p`` beyond the linear body's terms.

    In a solenoid of strength ``2 half_ks`` [1/m] the true slopes count, not the canonical ones.
    """

    def rates(at: Ray) -> Ray:
        u, v = at.u + twist * at.y, at.v - twist * at.x
        slant = u * u + v * v
        forward = np.sqrt(1 - slant)
        lag = slant / (1 + forward)  # 1 - pz / p
        arc = angle * at.x
        stretch = (length * lag + arc) / forward
        path = stretch - arc - length * slant / 2
        kick_x, kick_y = twist * stretch * v - angle * lag, -twist * stretch * u
        return Ray(stretch * u, kick_x, stretch * v, kick_y, np.zeros(()), path)

    twist = half_ks / ray.p
    return _midpoint(rates, ray)


def gradient_on_arc(strength: Array, ray: Ray) -> Ray:
    """The kick of ``h k (x^3 / 3 - x y^2 / 2)``; ``strength`` is ``h k L`` [1/m^2]."""
    k = strength / ray.p
    return ray._replace(
        u=ray.u - k * (ray.x * ray.x - ray.y * ray.y / 2), v=ray.v + k * ray.x * ray.y
    )


def sextupole_on_arc(strength: Array, vertical: Array, ray: Ray) -> Ray:
    """The kick of ``h b2 (x^4 / 4 - 2 x^2 y^2 / 3) - c y^4 / 4``, for ``h b2 L`` and ``c L``."""
    x, y = ray.x, ray.y
    return ray._replace(
        u=ray.u - strength * x * (x * x - 4 / 3 * y * y) / ray.p,
        v=ray.v + y * (4 / 3 * strength * x * x + vertical * y * y) / ray.p,
    )
