/* Frame changes and given maps, in canonical coordinates; see tracking/given_maps.py. */
#pragma once

#include "ray.h"

INLINE Dual row_times(const double *row, Dual x, Dual px, Dual y, Dual py)
{
    return (row[X] * x + row[U] * px) + (row[Y] * y + row[V] * py);
}

/* An affine 7x7 map, but for what it does to the momentum and takes from the path. */
INLINE void pass_affine(Ray *ray, const double *map)
{
    Dual x = ray->x, px = times_p(ray, ray->u), y = ray->y, py = times_p(ray, ray->v);
    Dual delta = (ray->p - 1) * ONE + ray->p * LOG_P, after[6];
    for (int i = 0; i < 6; i++) {
        const double *row = map + 7 * i;
        after[i] = row_times(row, x, px, y, py) + (row[MOMENTUM] * delta + row[6] * ONE);
    }
    ray->x = after[X], ray->u = over_p(ray, after[U]);
    ray->y = after[Y], ray->v = over_p(ray, after[V]);
    ray->path += after[PATH];
}

INLINE void pass_4x4(Ray *ray, const double *map)
{
    Dual x = ray->x, px = times_p(ray, ray->u), y = ray->y, py = times_p(ray, ray->v);
    ray->x = row_times(map, x, px, y, py);
    ray->u = over_p(ray, row_times(map + 4, x, px, y, py));
    ray->y = row_times(map + 8, x, px, y, py);
    ray->v = over_p(ray, row_times(map + 12, x, px, y, py));
}
