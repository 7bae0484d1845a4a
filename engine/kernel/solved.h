/* The fields of a Transport, which the steps of the radiation read. */
#pragma once

#include "lattice.h"
#include "models/ray.h"

typedef struct {
    Line line;
    bool on_axis;
    const double *momentum, *orbit[2], *optics[2]; /* at the ENTRANCE and the EXIT of each body */
} Solved;

static inline Solved read_solved(Call *call, PyObject *source)
{
    Solved solved = {.line = read_line(call, OF(source, "line"))};
    Index count = solved.line.count;
    solved.on_axis = number(call, OF(source, "on_axis")) != 0;
    solved.momentum = DOUBLES(OF(source, "momentum"), count);
    for (int side = ENTRANCE; side <= EXIT; side++) {
        PyObject *states = side == ENTRANCE ? OF(source, "body_start") : OF(source, "body_end");
        solved.orbit[side] = DOUBLES(OF(states, "orbit"), 4 * count);
        solved.optics[side] = DOUBLES(OF(states, "optics"), 25 * count);
    }
    return solved;
}

/* The orbit and the optics at one end of a body. The lanes of the map hold S and D. */
INLINE Ray ray_at(const Solved *solved, Index row, int side)
{
    const double *orbit = solved->orbit[side] + 4 * row, *optics = solved->optics[side] + 25 * row;
    Dual z[4];
    for (int i = 0; i < 4; i++) z[i] = loaded(optics + 5 * i, 5) + orbit[i] * ONE;
    return (Ray){z[X], z[U], z[Y], z[V], {0}, solved->momentum[row], 1 / solved->momentum[row]};
}
