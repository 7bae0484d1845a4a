/* The hard-edge fringes of quadrupoles and higher multipoles; see tracking/end_fringes.py. */
#pragma once

#include "../lattice.h"
#include "ray.h"

/* A shift of x and y, and its derivatives: of x by x and by y, then of y. */
typedef struct {
    Dual x, y, xx, xy, yx, yy;
} Shift;

/* The point map by shift / p, with the momenta that keep it symplectic. */
INLINE void displace(Ray *ray, const Shift *shift)
{
    Dual x = over_p(ray, shift->x), xx = ONE + over_p(ray, shift->xx), xy = over_p(ray, shift->xy);
    Dual y = over_p(ray, shift->y), yy = ONE + over_p(ray, shift->yy), yx = over_p(ray, shift->yx);
    Dual scale = inverse(mul(xx, yy) - mul(xy, yx)), u = ray->u, v = ray->v;
    ray->u = mul(mul(yy, u) - mul(yx, v), scale);
    ray->v = mul(mul(xx, v) - mul(xy, u), scale);
    ray->x += x;
    ray->y += y;
    ray->path += mul(ray->u, x) + mul(ray->v, y);
}

/* `gradient` [1/m^2] has the opposite sign at an exit. */
INLINE void quadrupole_fringe(Ray *ray, double gradient)
{
    double k = gradient / 12;
    Dual xx = k * sq(ray->x), yy = k * sq(ray->y);
    Dual radial = 3 * (xx + yy), mixed = 6 * k * mul(ray->x, ray->y);
    Shift shift = {
        mul(ray->x, xx + 3 * yy), -mul(ray->y, yy + 3 * xx), radial, mixed, -mixed, -radial};
    displace(ray, &shift);
}

INLINE void multipole_fringe(Ray *ray, const Lattice *lattice, Index n, double sign, bool dipole)
{
    Dual x = ray->x, y = ray->y, real = ONE, imaginary = {0}; /* of (x + iy)^order */
    Shift shift = {0};
    for (Index order = 0, orders = orders_of(lattice, n); order < orders; order++) {
        double power = (double)order + 1, weight = (power + 2) / power;
        Pair term = multipole(lattice, n, order) * (sign / (4 * (power + 1) * lattice->length[n]));
        if (order == 0) term *= (Pair){dipole && lattice->angle[n] == 0, dipole};
        Dual b_y = term[0] * real - term[1] * imaginary, b_x = term[0] * imaginary + term[1] * real;
        Dual yx = mul(b_y, x), yy = mul(b_y, y), xx = mul(b_x, x), xy = mul(b_x, y);
        Dual first = yx - xy, second = xx + yy; /* the field times x + iy */
        shift.x += mul(first, x) + weight * mul(second, y);
        shift.y += mul(first, y) - weight * mul(second, x);
        shift.xx += first + power * (yx + weight * xy);
        shift.xy += weight * second + power * (weight * yy - xx);
        shift.yx += power * (yy - weight * xx) - weight * second;
        shift.yy += first - power * (xy + weight * yx);
        Dual next = mul(real, x) - mul(imaginary, y);
        imaginary = mul(real, y) + mul(imaginary, x);
        real = next;
    }
    displace(ray, &shift);
}

/* Between a particle and its guiding centre, where a wiggler's waves are cut off. */
INLINE void wiggler_end(Ray *ray, const double *bow, double sign)
{
    Dual by[2][2]; /* of the wiggle in x and in y, by x and by y */
    for (int i = 0; i < 2; i++) {
        by[i][0] = -sign * (bow[i] * ray->x + bow[2 + i] * ray->y);
        by[i][1] = -sign * (bow[2 + i] * ray->x + bow[6 + i] * ray->y);
    }
    Shift shift = {(mul(by[0][0], ray->x) + mul(by[0][1], ray->y)) / 2,
        (mul(by[1][0], ray->x) + mul(by[1][1], ray->y)) / 2, by[0][0], by[0][1], by[1][0],
        by[1][1]};
    displace(ray, &shift);
}
