/* What the radiation of each element does to the orbit and to the beam; see
 * radiation/envelope/emission.py. */

#include "../lattice.h"

/* (-S^-1 D, 1, -R) from the 5x5 optics and the slip R. */
static Dual jump_of(const double *optics, double slip)
{
    const double *x = optics, *u = optics + 5, *y = optics + 10, *v = optics + 15;
    double area[4];
    for (int j = 0; j < 4; j++)
        area[j] = x[j] * u[MOMENTUM] - u[j] * x[MOMENTUM] + y[j] * v[MOMENTUM] - v[j] * y[MOMENTUM];
    return (Dual){area[1], -area[0], area[3], -area[2], 1, -slip};
}

/* The change of the state for a change of w. */
static void to_state(Dual w, const double *optics, const double *orbit, double slip, double *state)
{
    const double *dispersion = optics + MOMENTUM;
    double z[4] = {0};
    for (int i = 0; i < 4; i++) {
        for (int j = 0; j < 4; j++) z[i] += optics[5 * i + j] * w[j];
        state[i] = z[i] + dispersion[5 * i] * w[MOMENTUM];
    }
    state[MOMENTUM] = w[MOMENTUM];
    state[PATH] = w[PATH] + slip * w[MOMENTUM] + orbit[U] * state[X] + orbit[V] * state[Y]
        + dispersion[5 * U] * z[X] - dispersion[5 * X] * z[U] + dispersion[5 * V] * z[Y]
        - dispersion[5 * Y] * z[V];
}

/* (form, loss, starts, sums) -> what the orbit gains because each loss is spread out. */
PyObject *loss_offsets(Call *call, PyObject *const *args)
{
    PyObject *solved = OF(args[0], "solved"), *between = OF(solved, "between");
    Line line = read_line(call, OF(solved, "line"));
    const double *slip = DOUBLES(OF(args[0], "slip"), line.count + 1);
    const double *optics = DOUBLES(OF(between, "optics"), 25 * (line.count + 1));
    const double *orbit = DOUBLES(OF(between, "orbit"), 4 * (line.count + 1));
    const double *loss = DOUBLES(args[1], line.count);
    const Index *starts = indices(call, args[2], ANY_SIZE, line.lattice.count);
    Index groups = call->size;
    const double *sums = DOUBLES(args[3], 72 * groups);
    double *offset = NEW(line.count, 6, 0);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    memset(offset, 0, 6 * (size_t)line.count * sizeof *offset);
    for (Index group = 0; group < groups; group++) {
        Index n = starts[group], end = line.last[n] + 1;
        Dual change = {0}, before = jump_of(optics + 25 * line.first[n], slip[line.first[n]]);
        for (Index row = line.first[n]; row < end; row++) {
            Dual after = jump_of(optics + 25 * (row + 1), slip[row + 1]);
            change += loss[row] / 2 * (before + after);
            before = after;
        }
        for (int i = 0; i < 6; i++) change[i] -= sums[72 * group + 12 * i + 11];
        to_state(change, optics + 25 * end, orbit + 4 * end, slip[end], offset + 6 * (end - 1));
    }
    Py_END_ALLOW_THREADS
    return finish(call);
}

INLINE void multiply(const Dual *left, const Dual *right, Dual *product)
{
    for (int i = 0; i < 6; i++) {
        product[i] = (Dual){0};
        for (int j = 0; j < 6; j++) product[i] += left[i][j] * right[j];
    }
}

LOOP void damp_by_halves(Index count, int size, const double *sums, double *maps, double *diffusion)
{
    for (Index n = 0; n < count; n++) {
        Dual damping[6] = {{0}}, noise[6] = {{0}}, turned[6] = {{0}}, half[6], whole[6], carried[6];
        for (int i = 0; i < size; i++) {
            damping[i] = -loaded(sums + 72 * n + 12 * i, size < 5 ? size : 5);
            noise[i] = loaded(sums + 72 * n + 12 * i + 5, size);
        }
        multiply(damping, damping, half);
        for (int i = 0; i < 6; i++) half[i] = unit(i) + damping[i] / 2 + half[i] / 8;
        multiply(half, half, whole);
        for (int i = 0; i < 6; i++)
            for (int j = 0; j < 6; j++) turned[i] += half[j][i] * unit(j);
        multiply(half, noise, carried);
        multiply(carried, turned, noise);
        for (int i = 0; i < size; i++) {
            store(maps + (n * size + i) * size, whole[i], size);
            store(diffusion + (n * size + i) * size, noise[i], size);
        }
    }
}

/* (sums, size) -> the map of each group, and the diffusion at its end. */
PyObject *damped_maps(Call *call, PyObject *const *args)
{
    const double *sums = DOUBLES(args[0], ANY_SIZE);
    Index count = call->size / 72;
    double given = number(call, args[1]);
    require(call, given == 4 || given == 6, "the maps are 4x4 or 6x6");
    int size = given == 4 ? 4 : 6;
    double *maps = NEW(count, size, size), *diffusion = NEW(count, size, size);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    damp_by_halves(count, size, sums, maps, diffusion);
    Py_END_ALLOW_THREADS
    return finish(call);
}
