"""The pole faces of bends, exact in the slopes (E. Forest, Beam Dynamics, chapters 10 and 12).

At an entrance the frame turns to the face, the fringe acts, and a wedge of field turns the frame
back. An exit takes the same steps in reverse. Fields [1/m] are those at the design momentum.
"""

import numpy as np

from ..arrays import Array
from .rays import Ray

#: In a wedge whose field [1/m] is weaker than this, the arc's formula loses its digits.
_NO_FIELD = 1e-8


def turn(angle: Array, ray: Ray) -> Ray:
    """Through free space to a plane that is turned about the y axis."""
    cos, sin, forward = np.cos(angle), np.sin(angle), ray.forward
    run = ray.x * sin / (cos * forward - sin * ray.u)
    return ray._replace(
        x=ray.x * cos + run * (sin * forward + cos * ray.u),
        u=sin * forward + cos * ray.u,
        y=ray.y + run * ray.v,
        path=ray.path + run,
    )


def wedge(field: Array, angle: Array, ray: Ray) -> Ray:
    """The same turn, inside a uniform vertical field."""
    x, u, v, forward = ray.x, ray.u, ray.v, ray.forward
    cos, sin = np.cos(angle), np.sin(angle)
    h = np.where(np.abs(field) < _NO_FIELD, _NO_FIELD, field) / ray.p
    free_u, free_forward = u * cos + forward * sin, forward * cos - u * sin
    new_u = free_u - h * x * sin
    new_forward = np.sqrt(1 - new_u * new_u - v * v)
    # Each difference below is written so that it keeps its digits in a weak field.
    sideways = (free_u + new_u) / (free_forward + new_forward)
    sine_of_arc = h * x * sin * (free_forward + free_u * sideways) / (1 - v * v)
    run = np.arcsin(sine_of_arc) / h
    return ray._replace(
        x=x * (cos + sin * sideways), u=new_u, y=ray.y + run * v, path=ray.path + run
    )


def gradient_wedge(gradient: Array, angle: Array, ray: Ray) -> Ray:
    """The gradient [1/m^2] inside that wedge, to first order in its angle."""
    strength = gradient * angle / ray.p
    return ray._replace(
        u=ray.u - strength * (ray.x * ray.x - ray.y * ray.y / 2),
        v=ray.v + strength * ray.x * ray.y,
    )


def dipole_fringe(field: Array, fringe: Array, rising: bool, ray: Ray) -> Ray:
    """The fringe of a step ``field``, with the full gap times the fringe integral [m].

    Its generator is ``h tan(phi) y^2 / 2``, where phi is the angle of crossing less the soft
    fringe's. That falls as 1 / pz, or is proportional to pz if it is ``rising``.
    """
    forward, p = ray.forward, ray.p
    dx, dy = ray.u / forward, ray.v / forward
    steep = 1 + dy * dy
    crossing = dx / steep
    secant2 = 1 + crossing * crossing
    # The angle of crossing and the soft angle, each with its derivatives by dx and by dy.
    by_dx, by_dy = 1 / (steep * secant2), -2 * crossing * dy / (steep * secant2)
    oblique = 1 + dx * dx * (1 + steep)
    log_by_dx, log_by_dy = 2 * dx * (1 + steep) / oblique, 2 * dx * dx * dy / oblique
    if rising:
        soft, power = field * fringe * oblique * forward * p, 1
    else:
        soft, power = field * fringe * oblique / (secant2 * forward * p), -1
        log_by_dx, log_by_dy = log_by_dx - 2 * crossing * by_dx, log_by_dy - 2 * crossing * by_dy
    tan_soft = np.tan(soft)
    tan = (crossing - tan_soft) / (1 + crossing * tan_soft)
    by_dx, by_dy, by_log_pz = by_dx - soft * log_by_dx, by_dy - soft * log_by_dy, -power * soft
    rate = field * (1 + tan * tan) / (p * forward)
    by_px = rate * (by_dx * (1 + dx * dx) + by_dy * dx * dy - by_log_pz * dx)
    by_py = rate * (by_dx * dx * dy + by_dy * steep - by_log_pz * dy)
    by_p = rate * (by_log_pz - by_dx * dx - by_dy * dy) / forward
    y = 2 * ray.y / (1 + np.sqrt(1 - 2 * by_py * ray.y))
    return ray._replace(
        x=ray.x + by_px * y * y / 2,
        y=y,
        v=ray.v - field * tan * y / p,
        path=ray.path - by_p * y * y / 2,
    )


def soft_octupole(field: Array, fringe: Array, ray: Ray) -> Ray:
    """The y^3 kick of a soft fringe, for a field that rises linearly."""
    strength = field**2 / (9 * np.where(fringe > 0, fringe, np.inf)) / (ray.p * ray.p)
    cube = ray.y * ray.y * ray.y
    return ray._replace(v=ray.v - strength * cube, path=ray.path + strength * cube * ray.y / 4)


def sideways(shift: Array, ray: Ray) -> Ray:
    """Into a frame in which x is larger by ``shift``."""
    return ray._replace(x=ray.x + shift)


def rigid_motion(placed: Array, ray: Ray) -> Ray:
    """Through free space into frames that lie at the 4x4 rigid motions ``placed``."""
    axes, origin = placed[:, :3, :3].T, placed[:, :3, 3].T
    forward = ray.forward
    x, y, z = (
        a[0] * (ray.x - origin[0]) + a[1] * (ray.y - origin[1]) - a[2] * origin[2] for a in axes
    )
    u, v, onward = (a[0] * ray.u + a[1] * ray.v + a[2] * forward for a in axes)
    run = -z / onward
    return Ray(x + run * u, u, y + run * v, v, ray.p, ray.path + run)
