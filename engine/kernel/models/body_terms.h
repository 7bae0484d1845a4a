/* What the linear body leaves out of a curved frame and of large angles; see
 * tracking/body_terms.py. */
#pragma once

#include "../lattice.h"
#include "ray.h"

INLINE Ray moved(const Ray *ray, Ray rates, double step)
{
    return (Ray){ray->x + step * rates.x, ray->u + step * rates.u, ray->y + step * rates.y,
        ray->v + step * rates.v, ray->path + step * rates.path, ray->p, ray->weaker};
}

INLINE Ray longer_arc(const Ray *at, double angle)
{
    Dual stretch = angle * at->x, slant = (sq(at->u) + sq(at->v)) / 2;
    return (Ray){.x = mul(stretch, at->u),
        .u = -angle * slant,
        .y = mul(stretch, at->v),
        .path = mul(stretch, slant)};
}

/* In a solenoid the true slopes count, not the canonical ones. */
INLINE Ray large_angles(const Ray *at, double length, double angle, double half_ks)
{
    Dual twist = over_p(at, half_ks * ONE), u = at->u + mul(twist, at->y),
         v = at->v - mul(twist, at->x);
    Dual slant = sq(u) + sq(v), forward = root(ONE - slant);
    Dual lag = over(slant, ONE + forward), arc = angle * at->x;
    Dual stretch = over(length * lag + arc, forward), x = mul(stretch, u), y = mul(stretch, v);
    return (Ray){.x = x,
        .u = mul(twist, y) - angle * lag,
        .y = y,
        .v = -mul(twist, x),
        .path = stretch - arc - length / 2 * slant};
}

/* The kick of k (x^3 / 3 - x y^2 / 2). */
INLINE void gradient_on_arc(Ray *ray, double k)
{
    ray->u -= k * over_p(ray, sq(ray->x) - sq(ray->y) / 2);
    ray->v += k * over_p(ray, mul(ray->x, ray->y));
}

INLINE void sextupole_on_arc(Ray *ray, double strength, double vertical)
{
    Dual xx = sq(ray->x), yy = sq(ray->y);
    ray->u -= strength * over_p(ray, mul(ray->x, xx - 4. / 3 * yy));
    ray->v += over_p(ray, mul(ray->y, 4. / 3 * strength * xx + vertical * yy));
}

/* All such terms of a `share` of an element. Those of the slopes take a midpoint step. */
INLINE void body_terms(Ray *ray, const Lattice *lattice, Index n, double share)
{
    double angle = lattice->angle[n] * share, length = lattice->length[n] * share;
    if (is_exact(lattice, n)) {
        double arc = OR_ZERO(lattice->arc_fields, n) == FIELDS_ALONE ? 0 : angle;
        double half_ks = lattice->solenoid[n] / (2 * lattice->length[n]);
        Ray middle = moved(ray, large_angles(ray, length, arc, half_ks), 0.5);
        *ray = moved(ray, large_angles(&middle, length, arc, half_ks), 1);
    } else if (angle != 0 && lattice->curvature_terms[n]) {
        Ray middle = moved(ray, longer_arc(ray, angle), 0.5);
        *ray = moved(ray, longer_arc(&middle, angle), 1);
    }
    int order = order_on_arc(lattice, n);
    if (order < 1) return;
    double h = curvature_of(lattice, n);
    double b1 = multipole(lattice, n, 1)[0] * share, b2 = multipole(lattice, n, 2)[0] * share;
    gradient_on_arc(ray, h * b1);
    if (order == 2) sextupole_on_arc(ray, h * b2, h * (h * b1 / 6 - b2 / 3));
}
