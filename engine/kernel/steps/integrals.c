/* The sums at the Gauss nodes and at the edges; see radiation/integrals.py. */

#include "../models/body.h"
#include "field.h"

#define THIN_LENS_LENGTH 1e-4
#define ORDINARY_CURVATURE 10.0
#define MOST_NODES 12

/* The rows of the result. */
enum { I0, I2, I3, I4A, I4B, I5A, I5B, I6A, I6B, EDGE_I4A, EDGE_I4B, INTEGRALS };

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
        if (OR_ZERO(line->lattice.waves.device, element->n))
            add_wiggler(job, element, &ray, row, place, weight);
        else if (has_axial_field(&line->lattice, element->n))
            add_solenoid(job, element, &ray, row, place, weight);
        else add_magnet(job, element, &ray, row, place, weight);
    }
}

INLINE void store_modes(double *to, Index stride, Dual sums)
{
    to[0] = sums[0] + sums[1], to[stride] = sums[2] + sums[3];
}

/* In a large ring the optics have left the cache, so ask for those of an element some way ahead. */
#define AHEAD 8

INLINE void prefetch(const Solved *solved, Index n)
{
    for (int side = ENTRANCE; side <= EXIT; side++) {
        Index row = side == ENTRANCE ? solved->line.first[n] : solved->line.last[n];
        __builtin_prefetch(solved->orbit[side] + 4 * row);
        for (int i = 0; i < 20; i += 6) __builtin_prefetch(solved->optics[side] + 25 * row + i);
    }
}

LOOP void sum_elements(const Job *job, double *out)
{
    const Line *line = &job->solved->line;
    const Lattice *lattice = &line->lattice;
    Index count = lattice->count;
    memset(out, 0, INTEGRALS * (size_t)count * sizeof *out);
    for (Index n = 0; n < count; n++) {
        if (n + AHEAD < count && lattice->angle[n + AHEAD] != 0) prefetch(job->solved, n + AHEAD);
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
    if (args[3] != Py_None)
        emitter = read_emitter(call, args[3], &solved.line), job.emitter = &emitter;
    double *out = NEW(INTEGRALS, solved.line.lattice.count, 0);
    if (call->failed) return finish(call);
    job.weights = job.places + rules;
    Py_BEGIN_ALLOW_THREADS
    sum_elements(&job, out);
    Py_END_ALLOW_THREADS
    return finish(call);
}
