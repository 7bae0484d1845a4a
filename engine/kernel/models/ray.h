/* A particle and the map around it; see tracking/rays.py. */
#pragma once

#include "../numbers.h"

typedef struct {
    Dual x, u, y, v, path;
    double p, weaker; /* the momentum over the one that the field is set for, and its inverse */
} Ray;

INLINE Dual times_p(const Ray *ray, Dual a) { return ray->p * (a + a[VALUE] * LOG_P); }
INLINE Dual over_p(const Ray *ray, Dual a) { return ray->weaker * (a - a[VALUE] * LOG_P); }
INLINE Pair position(const Ray *ray) { return (Pair){ray->x[VALUE], ray->y[VALUE]}; }
INLINE Pair slope_of(const Ray *ray) { return (Pair){ray->u[VALUE], ray->v[VALUE]}; }

/* pz / p */
INLINE Dual forward_of(const Ray *ray) { return root(ONE - sq(ray->u) - sq(ray->v)); }

/* The orbit and the 5x5 map so far. */
INLINE void record(const Ray *ray, double *orbit, double *map)
{
    Dual rows[5] = {ray->x, ray->u, ray->y, ray->v, LOG_P};
    for (int i = 0; i < 4; i++) orbit[i] = rows[i][VALUE];
    for (int i = 0; i < 5; i++) store(map + 5 * i, rows[i], 5);
}
