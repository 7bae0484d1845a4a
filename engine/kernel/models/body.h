/* The linear body of an element; tracking/body.py has the derivation. */
#pragma once

#include "../lattice.h"
#include "ray.h"

/* Strengths are integrated. */
typedef struct {
    double length, angle;
    Pair force;
    Pair focusing;       /* the two eigenvalues of K L */
    Pair axis;           /* half the unit vector at twice the angle of the first one's axis */
    double turn, wiggle; /* the Larmor angle of a solenoid, and the path that a wiggler adds */
    bool stiff;          /* whether K falls as the square of the momentum, as in those two */
} Body;

typedef struct {
    Pair diagonal;
    double off;
} Symmetric;

INLINE Pair apply(Symmetric m, Pair z) { return m.diagonal * z + m.off * (Pair){z[1], z[0]}; }

/* A function of K, from its values at the two eigenvalues. */
INLINE Symmetric function_of(const Body *body, Pair at)
{
    Pair split = body->axis * (at[0] - at[1]);
    return (Symmetric){0.5 * (at[0] + at[1]) + (Pair){split[0], -split[0]}, split[1]};
}

/* The whole element, at the momentum that its field is set for. */
INLINE Body body_of(const Lattice *lattice, Index n)
{
    Pair dipole = multipole(lattice, n, 0);
    int on_arc = order_on_arc(lattice, n);
    double bent = lattice->angle[n] + (on_arc == 0 || on_arc == 1 ? dipole[0] : 0);
    double mean = curvature_of(lattice, n) * bent / 2, turn = lattice->solenoid[n] / 2, wiggle = 0;
    Pair split = conjugate(multipole(lattice, n, 1)) + (Pair){mean, 0};
    Index device = OR_ZERO(lattice->waves.device, n);
    if (turn != 0) mean += ratio(turn * turn, lattice->field_length[n]);
    if (device) {
        const double *own = lattice->waves.bodies + 6 * device, length = lattice->length[n];
        mean = own[0] * length, split = (Pair){own[2], own[3]} * length, wiggle = own[4] * length;
    }
    double size = split[1] == 0 ? fabs(split[0]) : modulus(split);
    if (isinf(size)) size = hypot(split[0], split[1]);
    Pair axis = split[1] == 0 ? (Pair){copysign(0.5, split[0]), 0} : split * ratio(0.5, size);
    return (Body){lattice->length[n], lattice->angle[n], -conjugate(dipole),
        {mean + size, mean - size}, axis, turn, wiggle, turn != 0 || device};
}

/* A fraction of it, for a particle whose momentum is 1 / weaker times as large. */
INLINE Body part_of(const Body *body, double fraction, double weaker)
{
    Pair force = body->force * weaker + (Pair){body->angle * (1 - weaker), 0};
    double focus = body->stiff ? weaker * weaker : weaker;
    return (Body){body->length * fraction, body->angle * fraction, force * fraction,
        body->focusing * focus * fraction, body->axis, body->turn * weaker * fraction,
        body->wiggle * focus * fraction, body->stiff};
}

INLINE double phase_of(const Body *body)
{
    return sqrt(larger(fabs(body->focusing[0]), fabs(body->focusing[1])) * fabs(body->length));
}

/* The sum of c[n] w^n, in a few independent steps. */
INLINE Pair series(const double c[9], Pair w)
{
    Pair w2 = w * w, w4 = w2 * w2;
    Pair low = c[0] + c[1] * w + w2 * (c[2] + c[3] * w);
    return low + w4 * (c[4] + c[5] * w + w2 * (c[6] + c[7] * w) + c[8] * w4);
}

/* The coefficients of sin(p) / p and of (p - sin p) / p^3, in powers of p^2. */
static const double SINC[9] = {1, -1 / 6., 1 / 120., -1 / 5040., 1 / 362880., -1 / 39916800.,
    1 / 6227020800., -1 / 1307674368000., 1 / 355687428096000.};
static const double SINE_DEFECT[9] = {1 / 6., -1 / 120., 1 / 5040., -1 / 362880., 1 / 39916800.,
    -1 / 6227020800., 1 / 1307674368000., -1 / 355687428096000., 1 / 121645100408832000.};

INLINE void pass_drift(Ray *ray, double length)
{
    Pair slope = slope_of(ray);
    ray->x += length * ray->u;
    ray->y += length * ray->v;
    ray->path += length * (slope[0] * ray->u + slope[1] * ray->v - dot(slope, slope) / 2 * ONE);
}

INLINE void pass_body(Ray *ray, const Body *body, bool with_path)
{
    double length = body->length;
    Pair angle = {body->angle, 0}, force = body->force, strength = body->focusing;
    if (!body->stiff && angle[0] == 0 && is_zero(force) && is_zero(strength)) {
        pass_drift(ray, length);
        return;
    }
    Pair phase_squared = strength * length, half_sinc = series(SINC, phase_squared / 4);
    Pair versines = 0.5 * half_sinc * half_sinc, cosines = 1 - phase_squared * versines;
    Pair sincs = half_sinc * (Pair){sqrt(0.5 + 0.5 * cosines[0]), sqrt(0.5 + 0.5 * cosines[1])};
    Symmetric cosine = function_of(body, cosines), sinc = function_of(body, sincs);
    Symmetric versine = function_of(body, versines), focus = function_of(body, strength * sincs);

    Pair z = position(ray), slope = slope_of(ray);
    Pair restoring = apply(function_of(body, strength), z), push = force - restoring;
    Pair sinc_push = apply(sinc, push), sinc_slope = apply(sinc, slope);
    Pair cosine_slope = apply(cosine, slope), versine_push = apply(versine, push);
    Pair end = z + length * (sinc_slope + versine_push), end_slope = cosine_slope + sinc_push;
    /* Dispersion is driven by the orbit's own curvature. */
    double half = body->stiff ? 1 : 0.5;
    Pair offset = length * (apply(versine, angle) + half * (sinc_slope - cosine_slope - sinc_push));
    Pair slant = apply(sinc, angle)
        + half * (length * apply(focus, slope) - sinc_push - apply(cosine, push));

    Dual x = derivatives(ray->x), u = derivatives(ray->u);
    Dual y = derivatives(ray->y), v = derivatives(ray->v);
    Pair c = cosine.diagonal, s = length * sinc.diagonal, k = focus.diagonal;
    Dual x1 = c[0] * x + cosine.off * y + s[0] * u + length * sinc.off * v;
    Dual y1 = c[1] * y + cosine.off * x + s[1] * v + length * sinc.off * u;
    Dual u1 = c[0] * u + cosine.off * v - k[0] * x - focus.off * y;
    Dual v1 = c[1] * v + cosine.off * u - k[1] * y - focus.off * x;
    if (body->turn != 0) { /* a solenoid turns this motion about the axis */
        Pair by = {cos(body->turn), -sin(body->turn)};
        end = times(by, end), offset = times(by, offset) + body->turn * times_i(end);
        end_slope = times(by, end_slope),
        slant = times(by, slant) + body->turn * times_i(end_slope);
        Dual x2 = by[0] * x1 - by[1] * y1, u2 = by[0] * u1 - by[1] * v1;
        y1 = by[0] * y1 + by[1] * x1, v1 = by[0] * v1 + by[1] * u1, x1 = x2, u1 = u2;
    }
    ray->x = x1 + offset[0] * LOG_P + end[0] * ONE;
    ray->y = y1 + offset[1] * LOG_P + end[1] * ONE;
    ray->u = u1 + slant[0] * LOG_P + end_slope[0] * ONE;
    ray->v = v1 + slant[1] * LOG_P + end_slope[1] * ONE;
    if (!with_path) return;

    Symmetric defect = function_of(body, series(SINE_DEFECT, phase_squared));
    Pair versine_slope = apply(versine, slope), defect_push = apply(defect, push);
    Pair mean = z + length * (versine_slope + defect_push);
    Pair mean_change = length
        * (versine_slope + apply(defect, angle) + (defect_push - versine_push - sinc_slope) / 2);
    double potential = dot(z, restoring);
    double constant = length * dot(slope, slope) + potential - 2 * dot(force, z);
    double path = dot(end, end_slope) - dot(z, slope) + constant + dot(force, mean);
    double change = dot(offset, end_slope) + dot(end, slant) - potential
        + dot(angle - force, mean - 2 * z) + dot(force, mean_change);
    path = dot(angle, mean) + path / 4, change = dot(angle, mean_change) + change / 4;
    if (body->stiff) { /* the focusing is itself a part of the true slope */
        double twist = -body->turn * cross(z, slope);
        path = constant / 2 + twist + body->wiggle,
        change = -(potential + twist + 2 * body->wiggle);
    }
    /* The derivatives by the coordinates are those that make the map symplectic. */
    Pair pull = slant + end_slope;
    ray->path += path * ONE + change * LOG_P + pull[0] * x1 + pull[1] * y1 - offset[0] * u1
        - offset[1] * v1 - slope[0] * x - slope[1] * y;
}
