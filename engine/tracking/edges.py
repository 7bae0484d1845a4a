"""The pole faces of bends that are expanded in the slopes: thin lenses and their second order.

In each formula ``h`` is the field step [1/m] at the design momentum, ``angle`` the turn of the
face, ``fringe`` the full gap times the fringe integral [m], and ``sign`` 1 at an entrance and -1
at an exit. Each is a ``Formula`` once these are given.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .rays import Ray


@dataclass(frozen=True)
class Edges:
    """Some pole faces, all at the entrance or all at the exit."""

    h: Array
    angle: Array
    fringe: Array
    gradient: Array  #: [1/m^2] of the field inside, where it reaches up to the face
    sign: int

    @property
    def softening(self) -> Array:
        """[rad] what the soft fringe takes off the angle, at the design momentum."""
        psi: Array = self.h * self.fringe * (1 + np.sin(self.angle) ** 2) / np.cos(self.angle)
        return psi

    def _soft_tangent(self, ray: Ray) -> Array:
        """tan(angle - psi), with a softening that falls with the momentum."""
        if not self.fringe.any():
            return np.tan(self.angle)
        tangent: Array = np.tan(self.angle - self.softening / ray.p)
        return tangent

    def _lens(self, ray: Ray, vertical: Array) -> Ray:
        step = self.h / ray.p
        return ray._replace(
            u=ray.u + step * np.tan(self.angle) * ray.x, v=ray.v - step * vertical * ray.y
        )

    def plain(self, ray: Ray) -> Ray:
        """The paper's thin lens."""
        return self._lens(ray, self._soft_tangent(ray))

    def fixed_fringe(self, ray: Ray) -> Ray:
        """A thin lens with the soft fringe of the design momentum."""
        return self._lens(ray, np.tan(self.angle - self.softening))

    def growing_fringe(self, ray: Ray) -> Ray:
        """A thin lens whose soft fringe rises with the momentum."""
        return self._lens(ray, np.tan(self.angle - self.softening * ray.p))

    def linear(self, turn: Array, ray: Ray) -> Ray:
        """``fixed_fringe`` in a frame that has already made a ``turn`` [rad] toward the face."""
        step = self.h / ray.p
        return ray._replace(
            u=ray.u + step * np.tan(self.angle - turn) * ray.x,
            v=ray.v - step * np.tan(self.angle - self.softening) * ray.y,
        )

    def weakened(self, ray: Ray) -> Ray:
        """A thin lens whose vertical kick falls once more with the momentum."""
        return self._lens(ray, self._soft_tangent(ray) / ray.p)

    def sloped(self, ray: Ray) -> Ray:
        """A thin lens that sees the face turned by the particle's own slope."""
        return self._lens(ray, np.tan(self.angle - self.softening + self.sign * ray.u))

    def vertical(self, ray: Ray) -> Ray:
        """The vertical kick of the thin lens alone."""
        return ray._replace(v=ray.v - self.h / ray.p * self._soft_tangent(ray) * ray.y)

    def curved(self, ray: Ray) -> Ray:
        """A symplectic face of second order, whose soft fringe falls with the momentum."""
        return self._second_order(ray, self._soft_tangent(ray))

    def curved_fixed_fringe(self, ray: Ray) -> Ray:
        """A symplectic face of second order, with the soft fringe of the design momentum."""
        return self._second_order(ray, np.tan(self.angle - self.softening))

    def curved_growing_fringe(self, ray: Ray) -> Ray:
        """A symplectic face of second order, whose soft fringe rises with the momentum."""
        return self._second_order(ray, np.tan(self.angle - self.softening * ray.p))

    def _second_order(self, ray: Ray, soft_tangent: Array) -> Ray:
        """The hard edge, between two halves of what the soft fringe changes."""
        tan = np.tan(self.angle)
        half_soft = self.h / ray.p * (tan - soft_tangent) / 2
        ray = ray._replace(v=ray.v + half_soft * ray.y)
        if self.sign > 0:
            ray = self._hard_edge_terms(self._lens(ray, tan))
        else:
            ray = self._lens(self._hard_edge_terms(ray), tan)
        return ray._replace(v=ray.v + half_soft * ray.y)

    def _hard_edge_terms(self, ray: Ray) -> Ray:
        """The flow of a cubic Hamiltonian on the inner side of the lens, a term at a time."""
        x, u, y, v, p, path = ray
        tan, h = np.tan(self.angle), self.h / p
        shift, stretch = self.sign * (1 + tan**2) / 2 * h, self.sign * tan**2 * h
        cubic, mixed = tan**3 / 3 * h * h, -tan / 2 * h * h
        xx, yy = x * x, y * y
        path = path + (shift * yy - stretch / 2 * xx) * u + x * (stretch * y * v)
        path = path + x * (cubic * xx + mixed * yy)
        # x^3 and x y^2, with the gradient in the sliver that the turned face takes away
        sliver = self.gradient * tan / p
        u = u - (3 * cubic - sliver) * xx - (mixed + sliver) * yy
        v = v - 2 * (mixed + sliver) * x * y
        # y^2 x'
        x, v = x + shift * yy, v - 2 * shift * y * u
        # x y y' and x^2 x'
        squeeze = 1 + stretch / 2 * x
        u = (u - stretch * y * v) * squeeze * squeeze
        return Ray(x / squeeze, u, y * squeeze * squeeze, v / (squeeze * squeeze), p, path)

    def truncated(self, ray: Ray) -> Ray:
        """TRANSPORT's matrix of second order, which is symplectic only up to that order."""
        x, y, p = ray.x, ray.y, ray.p
        px, py = ray.u * p, ray.v * p
        h, tan, soft = self.h, np.tan(self.angle), np.tan(self.angle - self.softening)
        secant2, sliver = 1 + tan**2, self.gradient * tan
        shift, stretch = self.sign * h * secant2 / 2, self.sign * h * tan**2
        if self.sign > 0:
            t211, t233, t413 = sliver, h**2 * tan * (soft**2 + secant2) / 2 - sliver, -sliver
        else:
            t211, t233 = sliver - h**2 * tan**3 / 2, -(h**2) * tan * soft**2 / 2 - sliver
            t413 = h**2 * tan * secant2 / 2 - sliver
        return ray._replace(
            x=x - stretch / 2 * x * x + shift * y * y,
            u=(px + x * (h * tan + t211 * x) + stretch * (x * px - y * py) + t233 * y * y) / p,
            y=y + stretch * x * y,
            v=(py - y * (h * soft - 2 * t413 * x + 2 * shift * px) - stretch * x * py) / p,
        )

    def face_sextupole(self, curvature: Array, ray: Ray) -> Ray:
        """The thin sextupole of a pole face that is itself curved [1/m]."""
        strength = self.h * curvature / (2 * np.cos(self.angle) ** 3) / ray.p
        return ray._replace(
            u=ray.u + strength * (ray.x * ray.x - ray.y * ray.y),
            v=ray.v - 2 * strength * ray.x * ray.y,
        )
