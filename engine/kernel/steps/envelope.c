/* What the radiation of each element does to the orbit and to the beam; see emission.py and
 * beam.py in radiation/envelope/. */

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

/* (form, loss, sums by element) -> what the orbit gains because each loss is spread out. */
PyObject *loss_offsets(Call *call, PyObject *const *args)
{
    PyObject *solved = OF(args[0], "solved"), *between = OF(solved, "between");
    Line line = read_line(call, OF(solved, "line"));
    const double *slip = DOUBLES(OF(args[0], "slip"), line.count + 1);
    const double *optics = DOUBLES(OF(between, "optics"), 25 * (line.count + 1));
    const double *orbit = DOUBLES(OF(between, "orbit"), 4 * (line.count + 1));
    const double *loss = DOUBLES(args[1], line.count),
                 *sums = DOUBLES(args[2], 72 * line.lattice.count);
    double *offset = NEW(line.count, 6, 0);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    memset(offset, 0, 6 * (size_t)line.count * sizeof *offset);
    for (Index n = 0; n < line.lattice.count; n++) {
        Index end = line.last[n] + 1;
        Dual change = {0}, before = jump_of(optics + 25 * line.first[n], slip[line.first[n]]);
        for (Index row = line.first[n]; row < end; row++) {
            Dual after = jump_of(optics + 25 * (row + 1), slip[row + 1]);
            change += loss[row] / 2 * (before + after);
            before = after;
        }
        for (int i = 0; i < 6; i++) change[i] -= sums[72 * n + 12 * i + 11];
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

INLINE void read_rows(const Stack *stack, Index n, Dual *rows)
{
    for (int i = 0; i < 6; i++) {
        rows[i] = (Dual){0};
        for (int j = 0; i < stack->rows && j < stack->rows; j++)
            rows[i] += entry(stack, n, i, j) * unit(j);
    }
}

LOOP void damp_by_halves(const Stack *damping, const Stack *noise, double *maps, double *diffusion)
{
    int size = (int)damping->rows;
    for (Index n = 0; n < damping->count; n++) {
        Dual given[6], half[6], whole[6], turned[6] = {{0}}, carried[6];
        read_rows(damping, n, given);
        multiply(given, given, half);
        for (int i = 0; i < 6; i++) half[i] = unit(i) + given[i] / 2 + half[i] / 8;
        multiply(half, half, whole);
        for (int i = 0; i < 6; i++)
            for (int j = 0; j < 6; j++) turned[i] += half[j][i] * unit(j);
        read_rows(noise, n, given);
        multiply(half, given, carried);
        multiply(carried, turned, given);
        for (int i = 0; i < size; i++) {
            store(maps + (n * size + i) * size, whole[i], size);
            store(diffusion + (n * size + i) * size, given[i], size);
        }
    }
}

/* (logarithms of the maps, noise) -> the maps, and the diffusion at their ends. */
PyObject *damped_maps(Call *call, PyObject *const *args)
{
    Stack damping = stack_of(call, args[0]), noise = stack_of(call, args[1]);
    Index size = damping.rows;
    require(call,
        size > 0 && size <= 6 && damping.columns == size && noise.rows == size
            && noise.columns == size && noise.count == damping.count,
        "the stacks must be alike, up to 6x6");
    double *maps = NEW(damping.count, size, size), *diffusion = NEW(damping.count, size, size);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    damp_by_halves(&damping, &noise, maps, diffusion);
    Py_END_ALLOW_THREADS
    return finish(call);
}
