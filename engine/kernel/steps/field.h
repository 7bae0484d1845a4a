/* The field that the orbit meets, and what a sample of it adds; see radiation/field.py. */
#pragma once

#include "../models/kicks.h"
#include "../solved.h"
#include "emission.h"

typedef struct {
    const Solved *solved;
    const Emitter *emitter; /* or NULL */
    const Index *counts;
    const double *places, *weights;
    bool slope_terms;
} Job;

/* One element, while it is summed. */
typedef struct {
    Index n, orders;
    double per_length, i0, i2, i3;
    Dual i4, i5, i6; /* the first two lanes add up to mode a's, the next two to mode b's */
    Emitted emitted;
} Element;

/* The curvature of the orbit, and how its square varies with x + iy. */
INLINE Pair curvature(
    const Job *job, const Element *element, const Ray *ray, Pair added, Pair *change)
{
    const Lattice *lattice = &job->solved->line.lattice;
    Field at = field_at(lattice, element->n, 0, element->orders, position(ray));
    double scale = element->per_length * ray->weaker;
    Pair h = ((Pair){lattice->angle[element->n], 0} + conjugate(at.field)) * scale + added;
    *change = 2 * scale * conjugate(times(h, at.gradient));
    return h;
}

INLINE void add_sample(const Job *job, Element *element, const Ray *ray, Index row, double place,
    Pair curved, double path, Pair by_position, Pair by_slope)
{
    const Dual optics = {1, 1, 1, 1, 1};
    Dual x = ray->x * optics, u = ray->u * optics, y = ray->y * optics, v = ray->v * optics;
    Dual area = x * u[MOMENTUM] - u * x[MOMENTUM] + y * v[MOMENTUM] - v * y[MOMENTUM];
    Dual gradient = by_position[0] * x + by_position[1] * y + by_slope[0] * u + by_slope[1] * v;
    double h = modulus(curved), i2 = h * h * path, i3 = h * i2;
    element->i0 += h * path, element->i2 += i2, element->i3 += i3;
    element->i4 += gradient * (Dual){-area[1], area[0], -area[3], area[2]};
    element->i5 += i3 * area * area;
    element->i6 += i3 * (x * x + y * y);
    if (job->emitter) emit(&element->emitted, job->emitter, row, place, h, i2, gradient, area);
}

/* Each of the next three takes a node at a `place` of a slice, for a `weight` of its element. */
INLINE void add_magnet(
    const Job *job, Element *element, const Ray *ray, Index row, double place, double weight)
{
    const Lattice *lattice = &job->solved->line.lattice;
    Pair change, h = curvature(job, element, ray, (Pair){0, 0}, &change), slope = slope_of(ray);
    double angle = weight * lattice->angle[element->n], h_squared = dot(h, h);
    double path = weight * lattice->field_length[element->n] + angle * ray->x[VALUE];
    Pair by_position = h_squared * path * h, by_slope = {0, 0};
    if (job->slope_terms) {
        double slant = 1 + dot(slope, slope) / 2;
        by_position = (Pair){h_squared * angle * slant, 0}, by_slope = h_squared * path * slope;
        path *= slant;
    }
    add_sample(job, element, ray, row, place, h, path, by_position + path * change, by_slope);
}

/* The ray whose dispersion is that at fixed true slopes, in a field with a vector potential. */
INLINE Ray with_jump(Ray ray, Pair wiggle, Pair potential)
{
    ray.x -= wiggle[0] * LOG_P, ray.u += potential[0] * LOG_P;
    ray.y -= wiggle[1] * LOG_P, ray.v += potential[1] * LOG_P;
    return ray;
}

INLINE void add_solenoid(
    const Job *job, Element *element, const Ray *ray, Index row, double place, double weight)
{
    const Line *line = &job->solved->line;
    double length = line->lattice.field_length[element->n],
           scale = element->per_length * ray->weaker;
    double rise = OR_ZERO(line->lattice.solenoid_slope, element->n) * length;
    double from_middle = line->start[row] + place * line->fraction[row] - 0.5;
    double ks = (line->lattice.solenoid[element->n] + rise * length * from_middle) * scale;
    Pair z = position(ray), potential = ks / 2 * times_i(z), slope = slope_of(ray) - potential;
    Pair change,
        h = curvature(job, element, ray, times_i(ks * slope + rise * scale / 2 * z), &change);
    double path = weight * length * (1 + dot(slope, slope) / 2);
    Pair by_slope = (dot(h, h) * slope - 2 * ks * times_i(h)) * path;
    Pair by_position = path * change + times_i(ks / 2 * by_slope - rise * scale * path * h);
    Ray jumping = with_jump(*ray, (Pair){0, 0}, potential);
    add_sample(job, element, &jumping, row, place, h, path, by_position, by_slope);
}

/* The node of the guiding centre's path is taken at every phase of the wiggle. */
INLINE void add_wiggler(
    const Job *job, Element *element, const Ray *ray, Index row, double place, double weight)
{
    enum { POTENTIAL, WIGGLE, ALONG_X, ALONG_Y, ON_AXIS, PARTS };
    const Lattice *lattice = &job->solved->line.lattice;
    const Index *end = lattice->waves.ends + lattice->waves.device[element->n];
    double length = lattice->length[element->n],
           strength = element->per_length * ray->weaker * length;
    double path = weight * length / (double)(end[0] - end[-1]);
    for (Index phase = end[-1]; phase < end[0]; phase++) {
        Pair wave[PARTS];
        memcpy(wave, lattice->waves.samples + 2 * PARTS * phase, sizeof wave);
        for (int i = 0; i < PARTS; i++) wave[i] *= strength;
        Pair z = position(ray) + wave[WIGGLE], slope = slope_of(ray) - wave[POTENTIAL];
        Pair h = wave[ON_AXIS] + wave[ALONG_X] * square(z[0]) + wave[ALONG_Y] * square(z[1]);
        Pair by_position = 4 * path * z * (Pair){dot(h, wave[ALONG_X]), dot(h, wave[ALONG_Y])};
        Ray jumping = with_jump(*ray, wave[WIGGLE], wave[POTENTIAL]);
        add_sample(
            job, element, &jumping, row, place, h, path, by_position, dot(h, h) * path * slope);
    }
}

INLINE bool has_edge(const Lattice *lattice, Index n, int side)
{
    return lattice->edge_angle[2 * n + side] * lattice->edge_curvature[2 * n + side] != 0;
}

/* A turned pole face takes a sliver of length x tan(theta) off the magnet. */
INLINE void add_edge(const Job *job, Element *element, int side)
{
    const Line *line = &job->solved->line;
    Index n = element->n, row = side == ENTRANCE ? line->first[n] : line->last[n];
    Ray ray = ray_at(job->solved, row, side);
    double own =
        line->lattice.field_length[n] == 0 ? line->lattice.edge_curvature[2 * n + side] : 0;
    Pair change, h = curvature(job, element, &ray, (Pair){own * ray.weaker, 0}, &change);
    double t = tan(line->lattice.edge_angle[2 * n + side]), path = -t * ray.x[VALUE];
    Pair by_position = path * change - (Pair){t * dot(h, h), 0};
    add_sample(job, element, &ray, row, side, h, path, by_position, (Pair){0, 0});
}
