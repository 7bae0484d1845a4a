/* The thin kicks of sextupoles and higher multipoles; see tracking/kicks.py. */
#pragma once

#include "../lattice.h"
#include "ray.h"

#define FORCE_GRADIENT ((2 - sqrt(3)) / 3)

/* B_y + i B_x and its Taylor coefficients. */
typedef struct {
    Pair field, gradient, half_second;
} Field;

/* The integrated field at z of an element's orders from `lowest` up to `orders` - 1. */
INLINE Field field_at(const Lattice *lattice, Index n, Index lowest, Index orders, Pair z)
{
    Field at = {multipole(lattice, n, orders ? orders - 1 : 0), {0, 0}, {0, 0}};
    for (Index order = orders - 2; order >= 0; order--) {
        at.half_second = times(at.half_second, z) + at.gradient;
        at.gradient = times(at.gradient, z) + at.field;
        at.field = times(at.field, z);
        if (order >= lowest) at.field += multipole(lattice, n, order);
    }
    return at;
}

/* The kick of a `share` of an element's nonlinear field. */
INLINE void kick(Ray *ray, const Lattice *lattice, Index n, Index orders, double share)
{
    Field at = field_at(lattice, n, 2, orders, position(ray));
    double scale = share * ray->weaker;
    double correction = FORCE_GRADIENT * lattice->length[n] * share * scale * scale;
    Pair first = -scale * conjugate(at.field);
    Pair second = correction * times(at.field, conjugate(at.gradient));
    double by_z = correction * dot(at.gradient, at.gradient);
    Pair by_conjugate = 2 * correction * times(at.field, conjugate(at.half_second))
        - scale * conjugate(at.gradient);
    Pair total = first + second, by_momentum = -first - 2 * second;
    Dual x = derivatives(ray->x), y = derivatives(ray->y);
    ray->u += (by_z + by_conjugate[0]) * x + by_conjugate[1] * y + by_momentum[0] * LOG_P
        + total[0] * ONE;
    ray->v += (by_z - by_conjugate[0]) * y + by_conjugate[1] * x + by_momentum[1] * LOG_P
        + total[1] * ONE;
    ray->path +=
        correction * dot(at.field, at.field) * (LOG_P - ONE / 2) - second[0] * x - second[1] * y;
}
