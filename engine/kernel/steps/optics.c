/* The modes and the dispersion along a line, their phase advance and the orbit's length; see
 * optics/transport.py, optics/normal_modes.py and tracking/path_length.py. */

#include "../lattice.h"

#define HORIZONTAL 0.48 /* the share of its area in x from which mode a's phase is that of x */

typedef struct {
    const double *orbit, *maps;
    double *between, *slip;
    double *to_start, *to_end; /* the optics at the bodies' ends are written over these maps */
    double phase_a, phase_of_both;
} Optics;

/* The image of the optics under a map whose rows are `width` apart. It is stored as 5x5. */
INLINE void carry(const double *map, int width, const Dual *optics, Dual *image, double *to)
{
    for (int i = 0; i < 4; i++) {
        const double *row = map + width * i;
        image[i] = (row[X] * optics[X] + row[U] * optics[U])
            + (row[Y] * optics[Y] + row[V] * optics[V] + row[MOMENTUM] * optics[MOMENTUM]);
        store(to + 5 * i, image[i], 5);
    }
    store(to + 20, image[MOMENTUM] = optics[MOMENTUM], 5);
}

INLINE Pair mode(Dual row, int which) { return (Pair){row[2 * which], row[2 * which + 1]}; }

/* The argument of a complex number. Only whole turns of their sum count, so 1e-9 will do. */
INLINE double argument(Pair z)
{
    if (!(fabs(z[1]) < 0.15 * z[0])) return atan2(z[1], z[0]);
    double t = z[1] / z[0], tt = t * t;
    return t * (1 - tt * (1. / 3 - tt * (1. / 5 - tt * (1. / 7 - tt / 9))));
}

INLINE Pair determinant(const Dual *optics)
{
    return times(mode(optics[X], 0), mode(optics[Y], 1))
        - times(mode(optics[X], 1), mode(optics[Y], 0));
}

INLINE Pair position_of_a(const Dual *optics)
{
    return cross(mode(optics[X], 0), mode(optics[U], 0)) > HORIZONTAL ? mode(optics[X], 0)
                                                                      : mode(optics[Y], 0);
}

INLINE void add_phases(
    Optics *out, const Dual *entering, const Dual *start, const Dual *end, const Dual *leaving)
{
    Pair overlap[2];
    for (int m = 0; m < 2; m++) {
        overlap[m] = times(conjugate(mode(start[X], m)), mode(end[X], m))
            + times(conjugate(mode(start[Y], m)), mode(end[Y], m));
        double advance = argument(overlap[m]);
        if (advance < -M_PI / 2) advance += 2 * M_PI;
        out->phase_of_both += advance;
        if (m == 0) out->phase_a += advance;
    }
    Pair expected = times(determinant(start), times(overlap[0], overlap[1]));
    out->phase_of_both += argument(times(determinant(end), conjugate(expected)));
    Pair rest =
        times(position_of_a(leaving), conjugate(times(position_of_a(entering), overlap[0])));
    out->phase_a += argument(times(rest, rest)) / 2;
}

INLINE double along_slope(const double *orbit, const Dual *optics)
{
    return orbit[U] * optics[X][MOMENTUM] + orbit[V] * optics[Y][MOMENTUM];
}

LOOP void carry_along(Index count, const double *first, Optics *out)
{
    Dual here[5], start[5], end[5], next[5];
    for (int i = 0; i < 5; i++) here[i] = loaded(first + 5 * i, 5);
    memcpy(out->between, first, 25 * sizeof *first);
    for (Index n = 0; n < count; n++) {
        const double *map = out->maps + 36 * n, *orbit = out->orbit + 6 * n;
        carry(map, 6, here, next, out->between + 25 * (n + 1));
        carry(out->to_start + 25 * n, 5, here, start, out->to_start + 25 * n);
        carry(out->to_end + 25 * n, 5, here, end, out->to_end + 25 * n);
        add_phases(out, here, start, end, next);
        double slip = 0;
        for (int i = 0; i < 5; i++) slip += map[6 * PATH + i] * here[i][MOMENTUM];
        out->slip[n] = slip - (along_slope(orbit + 6, next) - along_slope(orbit, here));
        for (int i = 0; i < 4; i++) here[i] = next[i];
    }
}

/* (first, orbit, passed) -> the optics between the slices, each slice's I1, and the phase advance
 * of mode a and of both. */
PyObject *carry_optics(Call *call, PyObject *const *args)
{
    const double *first = DOUBLES(args[0], 25);
    Optics out = {.maps = DOUBLES(OF(args[2], "maps"), ANY_SIZE)};
    Index count = call->size / 36;
    out.orbit = DOUBLES(args[1], 6 * (count + 1));
    out.to_start = in_place(call, OF(args[2], "to_start"), 25 * count);
    out.to_end = in_place(call, OF(args[2], "to_end"), 25 * count);
    out.between = NEW(count + 1, 5, 5), out.slip = NEW(count, 0, 0);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    carry_along(count, first, &out);
    Py_END_ALLOW_THREADS
    result_number(call, out.phase_a);
    result_number(call, out.phase_of_both);
    return finish(call);
}
