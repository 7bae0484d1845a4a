/* The sums at the Gauss nodes and at the edges; see radiation/field.py and integrals.py. */

#include "emission.h"
#include "../models/body.h"
#include "../models/kicks.h"
#include "../solved.h"

#define THIN_LENS_LENGTH 1e-4
#define ORDINARY_CURVATURE 10.0
#define MOST_NODES 12

/* The rows of the result. */
enum { I0, I2, I3, I4A, I4B, I5A, I5B, I6A, I6B, EDGE_I4A, EDGE_I4B, INTEGRALS };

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
INLINE Pair curvature(const Job *job, const Element *element, const Ray *ray, Pair added, Pair *change)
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

INLINE void add_slice(const Job *job, Element *element, const Body *design, Index row)
{
    const Line *line = &job->solved->line;
    Ray start = ray_at(job->solved, row, ENTRANCE);
    for (Index node = 0, count = job->counts[row]; node < count; node++) {
        double place = job->places[MOST_NODES * count + node];
        double weight = job->weights[MOST_NODES * count + node] * line->fraction[row];
        Body part = part_of(design, line->fraction[row] * place, start.weaker);
        Ray ray = start;
        pass_body(&ray, &part, false);
        Pair change, h = curvature(job, element, &ray, (Pair){0, 0}, &change), slope = slope_of(&ray);
        double angle = weight * design->angle, h_squared = dot(h, h);
        double path = weight * line->lattice.field_length[element->n] + angle * ray.x[VALUE];
        Pair by_position = h_squared * path * h, by_slope = {0, 0};
        if (job->slope_terms) {
            double slant = 1 + dot(slope, slope) / 2;
            by_position = (Pair){h_squared * angle * slant, 0}, by_slope = h_squared * path * slope;
            path *= slant;
        }
        add_sample(job, element, &ray, row, place, h, path, by_position + path * change, by_slope);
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
    double own = line->lattice.field_length[n] == 0 ? line->lattice.edge_curvature[2 * n + side] : 0;
    Pair change, h = curvature(job, element, &ray, (Pair){own * ray.weaker, 0}, &change);
    double t = tan(line->lattice.edge_angle[2 * n + side]), path = -t * ray.x[VALUE];
    Pair by_position = path * change - (Pair){t * dot(h, h), 0};
    add_sample(job, element, &ray, row, side, h, path, by_position, (Pair){0, 0});
}

INLINE void store_modes(double *to, Index stride, Dual sums)
{
    to[0] = sums[0] + sums[1], to[stride] = sums[2] + sums[3];
}

LOOP void sum_elements(const Job *job, double *out)
{
    const Line *line = &job->solved->line;
    const Lattice *lattice = &line->lattice;
    Index count = lattice->count;
    memset(out, 0, INTEGRALS * (size_t)count * sizeof *out);
    for (Index n = 0; n < count; n++) {
        double h = fabs(curvature_of(lattice, n)), length = lattice->field_length[n];
        bool radiates = length > THIN_LENS_LENGTH || (h > 0 && h < ORDINARY_CURVATURE);
        bool has_body = radiates && job->counts[line->first[n]];
        bool has_edges = has_edge(lattice, n, ENTRANCE) || has_edge(lattice, n, EXIT);
        if (OR_ZERO(line->rare, n) || !(has_body || has_edges)) continue;
        Element element;
        memset(&element, 0, job->emitter ? sizeof element : offsetof(Element, emitted));
        element.n = n, element.orders = orders_of(lattice, n);
        element.per_length = radiates ? 1 / length : 0;
        for (int side = ENTRANCE; side <= EXIT; side++)
            if (has_edge(lattice, n, side)) add_edge(job, &element, side);
        store_modes(out + EDGE_I4A * count + n, count, element.i4);
        Body design = body_of(lattice, n);
        for (Index row = line->first[n]; has_body && row <= line->last[n]; row++)
            add_slice(job, &element, &design, row);

        out[I0 * count + n] = element.i0;
        out[I2 * count + n] = element.i2;
        out[I3 * count + n] = element.i3;
        store_modes(out + I4A * count + n, count, element.i4);
        store_modes(out + I5A * count + n, count, element.i5);
        store_modes(out + I6A * count + n, count, element.i6);
        if (job->emitter) add_to_group(job->emitter, n, &element.emitted);
    }
}

/* (solved, counts, rules, emitter) -> the integrals of each element but the rare ones. */
PyObject *integrals(Call *call, PyObject *const *args)
{
    Solved solved = read_solved(call, args[0]);
    Job job = {.solved = &solved};
    Index rules = MOST_NODES * (MOST_NODES + 1);
    job.counts = indices(call, args[1], solved.line.count, MOST_NODES + 1);
    job.places = DOUBLES(args[2], 2 * rules);
    PyObject *slope_terms = OF(OF(OF(args[0], "line"), "lattice"), "slope_terms");
    job.slope_terms = number(call, slope_terms) != 0 && !solved.on_axis;
    Emitter emitter;
    if (args[3] != Py_None) emitter = read_emitter(call, args[3], &solved.line), job.emitter = &emitter;
    double *out = NEW(INTEGRALS, solved.line.lattice.count, 0);
    if (call->failed) return finish(call);
    job.weights = job.places + rules;
    Py_BEGIN_ALLOW_THREADS
    sum_elements(&job, out);
    Py_END_ALLOW_THREADS
    return finish(call);
}
