/* Cutting the elements into slices; see tracking/slicing.py, which explains the limits. */

#include "../models/body.h"

#define MAX_PHASE 1.5
#define STEP_PHASE 0.085
#define ABSURD_PHASE 300.0
#define MOST_STEPS 200

/* (lattice, momentum) -> each body's phase, the largest, and whether any kicks on the axis. */
PyObject *body_phases(Call *call, PyObject *const *args)
{
    Lattice lattice = read_lattice(call, args[0]);
    const double *momentum = DOUBLES(args[1], lattice.count);
    double *phase = NEW(lattice.count, 0, 0), largest = 0;
    bool steers = false;
    for (Index n = 0; !call->failed && n < lattice.count; n++) {
        Body design = body_of(&lattice, n), body = part_of(&design, 1, 1 / momentum[n]);
        phase[n] = phase_of(&body);
        if (phase[n] > largest || isnan(phase[n])) largest = phase[n];
        steers |= body.force[0] != 0 || body.force[1] != 0;
    }
    result_number(call, largest);
    result_number(call, steers);
    return finish(call);
}

/* The change of the integrated gradient over 1 m, on an orbit of this size. */
static double gradient_slope(const Lattice *lattice, Index n, double amplitude)
{
    double slope = 0;
    for (Index order = orders_of(lattice, n) - 1; order >= 2; order--)
        slope = slope * amplitude
            + (double)(order * (order - 1)) * modulus(multipole(lattice, n, order));
    return slope;
}

static Index steps_for(const Lattice *lattice, Index n, double linear, double slope,
    double strongest, double amplitude)
{
    bool curved = is_exact(lattice, n) || order_on_arc(lattice, n) > 0
        || (lattice->curvature_terms[n] && lattice->angle[n] != 0);
    if (!curved && slope == 0 && orders_of(lattice, n) < 3) return 0;
    double nonlinear = slope * fabs(lattice->length[n]);
    double weight = ratio(nonlinear, nonlinear + linear * linear) * ratio(slope, strongest);
    weight = fmin(weight + (curved ? fabs(curvature_of(lattice, n)) : 0), 1);
    double phase = sqrt(linear * linear + 2.5 * nonlinear * amplitude);
    double steps = ceil(larger(phase * sqrt(sqrt(weight)) / STEP_PHASE, linear / MAX_PHASE));
    return steps > MOST_STEPS ? MOST_STEPS : steps > 1 ? (Index)steps : 1;
}

/* (lattice, phase, amplitude) -> the steps with kicks that each element needs. */
PyObject *kick_steps(Call *call, PyObject *const *args)
{
    Lattice lattice = read_lattice(call, args[0]);
    const double *phase = DOUBLES(args[1], lattice.count), *amplitude = DOUBLES(args[2], ANY_SIZE);
    Index each = call->size != 1;
    require(call, !each || call->size == lattice.count, "one amplitude, or one for each element");
    Index *steps = result(call, NPY_INTP, lattice.count, 0, 0);
    double *slope = NEW(lattice.count, 0, 0), strongest = 0;
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    for (Index n = 0; n < lattice.count; n++) {
        slope[n] = gradient_slope(&lattice, n, amplitude[each * n]);
        strongest = larger(strongest, slope[n]);
    }
    for (Index n = 0; n < lattice.count; n++)
        steps[n] = steps_for(&lattice, n, phase[n], slope[n], strongest, amplitude[each * n]);
    Py_END_ALLOW_THREADS
    return finish(call);
}

static bool is_thick(const Lattice *lattice, Index n)
{
    return lattice->length[n] != 0 && !given_map(lattice, n);
}

/* Where slice `place` of an element starts: evenly, or at the Gauss points of its steps. */
static double start_of(Index place, Index count, Index steps)
{
    if (place == 0 || place == count) return place == count;
    if (!steps) return (double)place / (double)count;
    double point = 0.5 + (place % 2 ? -0.5 : 0.5) / sqrt(3);
    return ((double)((place - 1) / 2) + point) / (double)steps;
}

/* (lattice, phase, steps, refine) -> the fields of Slices. */
PyObject *cut(Call *call, PyObject *const *args)
{
    Lattice lattice = read_lattice(call, args[0]);
    const double *phase = DOUBLES(args[1], lattice.count);
    const Index *wanted = indices(call, args[2], lattice.count, MOST_STEPS * 1000);
    const Index *refine = indices(call, args[3], 1, 1000000);
    require(call, !refine || *refine > 0, "refine must be 1 or more");
    Index *first = result(call, NPY_INTP, lattice.count, 0, 0);
    Index *last = result(call, NPY_INTP, lattice.count, 0, 0);
    Index *steps = result(call, NPY_INTP, lattice.count, 0, 0), total = 0, kicks = 0;
    for (Index n = 0; !call->failed && n < lattice.count; n++) {
        require(call, phase[n] < ABSURD_PHASE, "the phase advance of an element is too large");
        if (call->failed) break;
        bool thick = is_thick(&lattice, n);
        steps[n] = wanted[n] * (thick ? *refine : 1);
        Index pieces = (Index)larger(ceil(phase[n] / MAX_PHASE), 1) * *refine;
        first[n] = total;
        total += !thick ? 1 : steps[n] ? 2 * steps[n] + 1 : pieces;
        last[n] = total - 1;
        kicks += thick ? 2 * steps[n] : steps[n] > 0;
    }
    Index *element = result(call, NPY_INTP, total, 0, 0);
    double *start = NEW(total, 0, 0), *fraction = NEW(total, 0, 0);
    Index *kicked = result(call, NPY_INTP, kicks, 0, 0);
    for (Index n = 0; !call->failed && n < lattice.count; n++) {
        Index count = last[n] - first[n] + 1;
        double from = 0;
        for (Index place = 0, row = first[n]; place < count; place++, row++) {
            double to = start_of(place + 1, count, steps[n]);
            element[row] = n, start[row] = from, fraction[row] = to - from, from = to;
            if (steps[n] && (place || count == 1)) *kicked++ = row;
        }
    }
    return finish(call);
}
