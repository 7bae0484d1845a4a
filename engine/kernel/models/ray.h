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
