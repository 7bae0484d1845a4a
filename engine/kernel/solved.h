/* The fields of a Transport, which the steps of the radiation read. */
#pragma once

#include "lattice.h"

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
        PyObject *states = OF(source, side == ENTRANCE ? "body_start" : "body_end");
        solved.orbit[side] = DOUBLES(OF(states, "orbit"), 4 * count);
        solved.optics[side] = DOUBLES(OF(states, "optics"), 25 * count);
    }
    return solved;
}
