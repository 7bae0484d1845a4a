/* Every slice passed once, each from a state of its own; see tracking/beamline.py. */

#include "../models/body.h"
#include "../models/ends.h"
#include "../models/kicks.h"

typedef struct {
    double *momentum, *leaving, *maps;
    double *at_body, *after_body, *to_start, *to_end; /* NULL if they are not wanted */
} Traversal;

LOOP void pass_slices(const Line *line, const Index *steps, bool linear, const double *placements,
    const double *states, const Traversal *out)
{
    const Lattice *lattice = &line->lattice;
    double log_p = 0, p = 1;
    for (Index n = 0; n < lattice->count; n++) {
        Index first = line->first[n], last = line->last[n];
        Index orders = steps[n] ? orders_of(lattice, n) : 0;
        double share = lattice->length[n] == 0 || !steps[n] ? 1 : 0.5 / (double)steps[n];
        const double *map = given_map(lattice, n);
        Body design = body_of(lattice, n);
        for (Index row = first; row <= last; row++) {
            const double *state = states + 6 * row;
            if (state[MOMENTUM] != log_p) p = exp(log_p = state[MOMENTUM]);
            double momentum = out->momentum[row] = p / lattice->field_scale[n];
            if (OR_ZERO(line->rare, n)) continue;
            Ray ray = {unit(X) + state[X] * ONE, unit(U) + state[U] * ONE, unit(Y) + state[Y] * ONE,
                unit(V) + state[V] * ONE, unit(PATH) + state[PATH] * ONE, momentum, 1 / momentum};

            if (row == first) {
                change_frame(&ray, lattice, placements, n, ENTRANCE);
                pass_end(&ray, lattice, n, ENTRANCE, linear);
            }
            if (steps[n] && (row > first || first == last)) {
                if (orders > 2) kick(&ray, lattice, n, orders, share);
                body_terms(&ray, lattice, n, share);
            }
            if (out->at_body) record(&ray, out->at_body + 4 * row, out->to_start + 25 * row);
            Body body = part_of(&design, line->fraction[row], ray.weaker);
            if (map) pass_affine(&ray, map);
            else pass_body(&ray, &body, true);
            if (out->at_body) record(&ray, out->after_body + 4 * row, out->to_end + 25 * row);
            if (row == last) {
                pass_end(&ray, lattice, n, EXIT, linear);
                change_frame(&ray, lattice, placements, n, EXIT);
            }

            Dual rows[6] = {ray.x, ray.u, ray.y, ray.v, LOG_P + log_p * ONE, ray.path};
            for (int i = 0; i < 6; i++) {
                out->leaving[6 * row + i] = rows[i][VALUE];
                store(out->maps + 36 * row + 6 * i, rows[i], 6);
            }
        }
    }
}

/* (line, states, inner) -> the fields of Traversal. Those of the rare elements are left empty. */
PyObject *traverse(Call *call, PyObject *const *args)
{
    Line line = read_line(call, args[0]);
    Index count = line.count;
    const Index *steps =
        values(call, OF(OF(args[0], "slices"), "steps"), NPY_INTP, line.lattice.count);
    bool linear = number(call, OF(args[0], "linear")) != 0;
    const double *placements =
        optional(call, OF(args[0], "placements"), NPY_DOUBLE, 32 * line.lattice.count);
    const double *states = DOUBLES(args[1], 6 * count);
    Traversal out = {0};
    out.momentum = NEW(count, 0, 0), out.leaving = NEW(count, 6, 0), out.maps = NEW(count, 6, 6);
    if (number(call, args[2]) != 0) {
        out.at_body = NEW(count, 4, 0), out.after_body = NEW(count, 4, 0);
        out.to_start = NEW(count, 5, 5), out.to_end = NEW(count, 5, 5);
    }
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    pass_slices(&line, steps, linear, placements, states, &out);
    Py_END_ALLOW_THREADS
    return finish(call);
}
