/* The pole faces of bends that are expanded in the slopes; see tracking/edges.py. */
#pragma once

#include "../lattice.h"
#include "ray.h"

typedef struct {
    double h, angle, fringe, gradient, sign;
} Edge;

INLINE double softening(const Edge *edge)
{
    if (edge->fringe == 0) return 0;
    return edge->h * edge->fringe * (1 + square(sin(edge->angle))) / cos(edge->angle);
}

/* The tangent that sets the vertical focusing in each model. */
INLINE Dual soft_tangent(const Ray *ray, const Edge *edge, Index model)
{
    Dual psi = softening(edge) * ONE, angle = edge->angle * ONE;
    switch (model) {
    case FIXED_FRINGE:
    case LINEAR: return tangent(angle - psi);
    case GROWING_FRINGE: return tangent(angle - times_p(ray, psi));
    case SLOPED: return tangent(angle - psi + edge->sign * ray->u);
    case WEAKENED: return over_p(ray, tangent(angle - over_p(ray, psi)));
    default: return tangent(angle - over_p(ray, psi));
    }
}

INLINE void vertical_lens(Ray *ray, const Edge *edge, Dual vertical)
{
    ray->v -= edge->h * over_p(ray, mul(vertical, ray->y));
}

INLINE void lens(Ray *ray, const Edge *edge, double horizontal, Dual vertical)
{
    ray->u += edge->h * horizontal * over_p(ray, ray->x);
    vertical_lens(ray, edge, vertical);
}

/* The flow of a cubic Hamiltonian on the inner side of the lens, a term at a time. */
INLINE void hard_edge_terms(Ray *ray, const Edge *edge, double t)
{
    Dual x = ray->x, u = ray->u, y = ray->y, v = ray->v, xx = sq(x), yy = sq(y);
    Dual h = over_p(ray, edge->h * ONE), sliver = over_p(ray, edge->gradient * t * ONE);
    Dual shift = edge->sign * (1 + t * t) / 2 * h, stretch = edge->sign * t * t * h;
    Dual cubic = t * t * t / 3 * sq(h), mixed = -t / 2 * sq(h);
    ray->path += mul(mul(shift, yy) - mul(stretch, xx) / 2, u)
        + mul(x, mul3(stretch, y, v) + mul(cubic, xx) + mul(mixed, yy));
    u -= mul(3 * cubic - sliver, xx) + mul(mixed + sliver, yy);
    v -= 2 * mul3(mixed + sliver, x, y);
    x += mul(shift, yy);
    v -= 2 * mul3(shift, y, u);
    Dual squeeze = ONE + mul(stretch, x) / 2, narrower = inverse(squeeze);
    ray->x = mul(x, narrower), ray->u = mul(u - mul3(stretch, y, v), sq(squeeze));
    ray->y = mul(y, sq(squeeze)), ray->v = mul(v, sq(narrower));
}

/* The hard edge of second order, between two halves of what the soft fringe changes. */
INLINE void curved_face(Ray *ray, const Edge *edge, Dual soft)
{
    double t = tan(edge->angle);
    Dual half_soft = (soft - t * ONE) / 2;
    vertical_lens(ray, edge, half_soft);
    if (edge->sign > 0) lens(ray, edge, t, t * ONE);
    hard_edge_terms(ray, edge, t);
    if (edge->sign < 0) lens(ray, edge, t, t * ONE);
    vertical_lens(ray, edge, half_soft);
}

/* TRANSPORT's matrix of second order. */
INLINE void truncated_face(Ray *ray, const Edge *edge)
{
    double h = edge->h, t = tan(edge->angle), soft = tan(edge->angle - softening(edge));
    double secant2 = 1 + t * t, sliver = edge->gradient * t, half = h * h * t / 2;
    double shift = edge->sign * h * secant2 / 2, stretch = edge->sign * h * t * t;
    bool in = edge->sign > 0;
    double t211 = sliver - (in ? 0 : half * t * t), t413 = (in ? 0 : half * secant2) - sliver;
    double t233 = half * (in ? soft * soft + secant2 : -soft * soft) - sliver;
    Dual x = ray->x, px = times_p(ray, ray->u), y = ray->y, py = times_p(ray, ray->v);
    ray->x += shift * sq(y) - stretch / 2 * sq(x);
    ray->u +=
        over_p(ray, h * t * x + t211 * sq(x) + stretch * (mul(x, px) - mul(y, py)) + t233 * sq(y));
    ray->y += stretch * mul(x, y);
    ray->v -=
        over_p(ray, h * soft * y + mul(y, 2 * shift * px - 2 * t413 * x) + stretch * mul(x, py));
}

/* The thin sextupole of a pole face that is itself curved. */
INLINE void face_sextupole(Ray *ray, const Edge *edge, double curvature)
{
    double strength = edge->h * curvature / (2 * pow(cos(edge->angle), 3));
    ray->u += strength * over_p(ray, sq(ray->x) - sq(ray->y));
    ray->v -= 2 * strength * over_p(ray, mul(ray->x, ray->y));
}
