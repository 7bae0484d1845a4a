/* The pole faces of bends, exact in the slopes; see tracking/exact_edges.py. */
#pragma once

#include "edges.h"

/* Through free space to a plane that is turned about the y axis. */
INLINE void turn(Ray *ray, double angle)
{
    double c = cos(angle), s = sin(angle);
    Dual forward = forward_of(ray), run = over(s * ray->x, c * forward - s * ray->u);
    ray->u = s * forward + c * ray->u;
    ray->x = c * ray->x + mul(run, ray->u);
    ray->y += mul(run, ray->v);
    ray->path += run;
}

/* The same turn, inside a uniform vertical field. */
INLINE void wedge(Ray *ray, double field, double angle)
{
    double c = cos(angle), s = sin(angle);
    Dual h = over_p(ray, (fabs(field) < 1e-8 ? 1e-8 : field) * ONE), forward = forward_of(ray);
    Dual free_u = c * ray->u + s * forward, free_forward = c * forward - s * ray->u;
    Dual bent = s * mul(h, ray->x);
    ray->u = free_u - bent;
    Dual sideways = over(free_u + ray->u, free_forward + forward_of(ray));
    Dual sine = over(mul(bent, free_forward + mul(free_u, sideways)), ONE - sq(ray->v));
    Dual run = over(chain(sine, asin(sine[VALUE]), 1 / sqrt(1 - square(sine[VALUE]))), h);
    ray->x = mul(ray->x, c * ONE + s * sideways);
    ray->y += mul(run, ray->v);
    ray->path += run;
}

/* The generator is h tan(phi) y^2 / 2, for the angle of crossing less the soft fringe's. */
INLINE void dipole_fringe(Ray *ray, const Edge *edge, bool rising)
{
    double field = edge->sign * edge->h;
    Dual forward = forward_of(ray), slower = inverse(forward);
    Dual dx = mul(ray->u, slower), dy = mul(ray->v, slower), steep = ONE + sq(dy);
    Dual crossing = over(dx, steep), secant2 = ONE + sq(crossing);
    Dual by_dx = inverse(mul(steep, secant2)), by_dy = -2 * mul3(crossing, dy, by_dx);
    Dual oblique = ONE + mul(sq(dx), ONE + steep), soft = field * edge->fringe * oblique;
    Dual log_by_dx = 2 * over(mul(dx, ONE + steep), oblique);
    Dual log_by_dy = 2 * over(mul(sq(dx), dy), oblique);
    if (rising) {
        soft = times_p(ray, mul(soft, forward));
    } else {
        soft = over_p(ray, over(mul(soft, slower), secant2));
        log_by_dx -= 2 * mul(crossing, by_dx);
        log_by_dy -= 2 * mul(crossing, by_dy);
    }
    Dual tan_soft = tangent(soft), t = over(crossing - tan_soft, ONE + mul(crossing, tan_soft));
    by_dx -= mul(soft, log_by_dx);
    by_dy -= mul(soft, log_by_dy);
    Dual by_log_pz = (rising ? -1.0 : 1.0) * soft;
    Dual rate = field * over_p(ray, mul(ONE + sq(t), slower));
    Dual by_px = mul(rate, mul(by_dx, ONE + sq(dx)) + mul3(by_dy, dx, dy) - mul(by_log_pz, dx));
    Dual by_py = mul(rate, mul3(by_dx, dx, dy) + mul(by_dy, steep) - mul(by_log_pz, dy));
    Dual by_p = mul3(rate, by_log_pz - mul(by_dx, dx) - mul(by_dy, dy), slower);
    ray->y = 2 * over(ray->y, ONE + root(ONE - 2 * mul(by_py, ray->y)));
    ray->x += mul(by_px, sq(ray->y)) / 2;
    ray->v -= field * over_p(ray, mul(t, ray->y));
    ray->path -= mul(by_p, sq(ray->y)) / 2;
}

/* The y^3 kick of a soft fringe, for a field that rises linearly. */
INLINE void soft_octupole(Ray *ray, const Edge *edge)
{
    Dual cube = mul(sq(ray->y), ray->y);
    Dual fall = square(edge->h) / (9 * edge->fringe) * over_p(ray, over_p(ray, cube));
    ray->v -= fall;
    ray->path += mul(fall, ray->y) / 4;
}

/* Through free space into the frame that lies at a 4x4 rigid motion. */
INLINE void rigid_motion(Ray *ray, const double *placed)
{
    Dual x = ray->x - placed[3] * ONE, y = ray->y - placed[7] * ONE, forward = forward_of(ray);
    Dual at[3], along[3];
    for (int i = 0; i < 3; i++) {
        at[i] = placed[i] * x + placed[4 + i] * y - placed[8 + i] * placed[11] * ONE;
        along[i] = placed[i] * ray->u + placed[4 + i] * ray->v + placed[8 + i] * forward;
    }
    Dual run = -over(at[2], along[2]);
    ray->x = at[0] + mul(run, along[0]), ray->u = along[0];
    ray->y = at[1] + mul(run, along[1]), ray->v = along[1];
    ray->path += run;
}
