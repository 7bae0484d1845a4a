/* The orbit and the optics part of the way through bodies; see optics/transport.py. */

#include "../models/body.h"
#include "../solved.h"

LOOP void pass_parts(const Solved *solved, Index count, const Index *rows, const double *fraction,
    double *orbit, double *optics)
{
    for (Index n = 0; n < count; n++) {
        Index row = rows[n];
        Ray ray = ray_at(solved, row, ENTRANCE);
        Body design = body_of(&solved->line.lattice, solved->line.element[row]);
        Body part = part_of(&design, solved->line.fraction[row] * fraction[n], ray.weaker);
        pass_body(&ray, &part, false);
        record(&ray, orbit + 4 * n, optics + 25 * n);
    }
}

/* (solved, rows, fraction) -> the fields of States. The line has no rare elements. */
PyObject *inside(Call *call, PyObject *const *args)
{
    Solved solved = read_solved(call, args[0]);
    const Index *rows = indices(call, args[1], ANY_SIZE, solved.line.count);
    Index count = call->size;
    const double *fraction = DOUBLES(args[2], count);
    double *orbit = NEW(count, 4, 0), *optics = NEW(count, 5, 5);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    pass_parts(&solved, count, rows, fraction, orbit, optics);
    Py_END_ALLOW_THREADS
    return finish(call);
}
