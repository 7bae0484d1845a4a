/* How many Gauss nodes each slice needs; see radiation/quadrature.py, which explains the limits. */

#include "../models/body.h"
#include "../solved.h"

/* The integrated field that the orbit meets at one end of a slice. */
INLINE Pair field_at_end(const Solved *solved, const Body *body, Index row, int side)
{
    const double *orbit = solved->orbit[side] + 4 * row;
    Pair focused = apply(function_of(body, body->focusing), (Pair){orbit[X], orbit[Y]});
    return (Pair){body->angle, 0} - body->force + focused;
}

static bool has_field(const Lattice *lattice, Index n, bool on_axis)
{
    if (lattice->angle[n] != 0 || OR_ZERO(lattice->waves.device, n)) return true;
    return !on_axis && (orders_of(lattice, n) || has_axial_field(lattice, n));
}

static void count_nodes(const Solved *solved, Index *counts, Index *if_weak, double *cubed)
{
    const Line *line = &solved->line;
    double total = 0;
    for (Index row = 0; row < line->count; row++) counts[row] = if_weak[row] = 0, cubed[row] = 0;
    for (Index n = 0; n < line->lattice.count; n++) {
        if (!has_field(&line->lattice, n, solved->on_axis)) continue;
        Body design = body_of(&line->lattice, n);
        for (Index row = line->first[n]; row <= line->last[n]; row++) {
            Body body = part_of(&design, line->fraction[row], 1 / solved->momentum[row]);
            double phase = phase_of(&body);
            counts[row] = 3 + (phase > 0.01) + (phase > 0.25) + (phase > 0.9);
            if (solved->on_axis) continue;
            Pair start = field_at_end(solved, &body, row, ENTRANCE);
            Pair end = field_at_end(solved, &body, row, EXIT);
            double strongest = larger(dot(start, start), dot(end, end));
            total += cubed[row] = strongest * sqrt(strongest) / square(larger(body.length, 1e-3));
            if_weak[row] = phase < 0.2 && body.angle == 0 ? 2 : counts[row] - (counts[row] > 3);
            /* A kink in |h|^3 is marked by the sign. */
            if (dot(end - start, end - start) > 0.49 * strongest) cubed[row] *= -1;
        }
    }
    for (Index row = 0; !solved->on_axis && row < line->count; row++) {
        double share = fabs(cubed[row]) / (total != 0 ? total : 1);
        if (share < 1e-6) counts[row] = if_weak[row];
        if (cubed[row] < 0 && share > 1e-8) counts[row] = share > 1e-6 ? 12 : 6;
    }
}

/* (solved,) -> the number of nodes in each slice, and two arrays of scratch. */
PyObject *node_counts(Call *call, PyObject *const *args)
{
    Solved solved = read_solved(call, args[0]);
    Index *counts = result(call, NPY_INTP, solved.line.count, 0, 0);
    Index *if_weak = result(call, NPY_INTP, solved.line.count, 0, 0);
    double *cubed = NEW(solved.line.count, 0, 0);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    count_nodes(&solved, counts, if_weak, cubed);
    Py_END_ALLOW_THREADS
    return finish(call);
}
