/* Chains of matrices: their product, their noise and their closed solutions; see
 * tracking/products.py. A row of a matrix is held in one vector. */

#include "../call.h"
#include "../numbers.h"

/* Call a function with the size of the matrices as a constant, so that its loops are unrolled. */
#define BY_SIZE(size, function, ...)                 \
    ((size) == 4          ? function(4, __VA_ARGS__) \
            : (size) == 5 ? function(5, __VA_ARGS__) \
                          : function(6, __VA_ARGS__))

static Stack read_maps(Call *call, PyObject *object)
{
    Stack maps = stack_of(call, object);
    require(call, maps.rows == maps.columns && maps.rows >= 4 && maps.rows <= 6,
        "the kernel takes maps from 4x4 to 6x6");
    return maps;
}

/* rows <- maps[n] rows */
INLINE void multiply(int size, const Stack *maps, Index n, Dual *rows)
{
    Dual product[6] = {{0}};
    for (int i = 0; i < size; i++)
        for (int j = 0; j < size; j++) product[i] += entry(maps, n, i, j) * rows[j];
    for (int i = 0; i < size; i++) rows[i] = product[i];
}

INLINE void product_of(int size, const Stack *maps, double *total)
{
    Dual rows[6];
    for (int i = 0; i < size; i++) rows[i] = unit(i);
    for (Index n = 0; n < maps->count; n++) multiply(size, maps, n, rows);
    for (int i = 0; i < size; i++) store(total + size * i, rows[i], size);
}

LOOP void product_loop(const Stack *maps, double *total)
{
    BY_SIZE(maps->rows, product_of, maps, total);
}

/* (maps,) -> their product */
PyObject *product(Call *call, PyObject *const *args)
{
    Stack maps = read_maps(call, args[0]);
    double *total = NEW(maps.rows, maps.rows, 0);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    product_loop(&maps, total);
    Py_END_ALLOW_THREADS
    return finish(call);
}

INLINE void noise_of(int size, const Stack *maps, const double *noise, double *total)
{
    Dual rows[6] = {{0}}, turned[6];
    for (Index n = 0; n < maps->count; n++) {
        multiply(size, maps, n, rows);
        for (int i = 0; i < size; i++) {
            turned[i] = (Dual){0};
            for (int j = 0; j < size; j++) turned[i] += rows[j][i] * unit(j);
        }
        multiply(size, maps, n, turned);
        for (int i = 0; i < size; i++)
            rows[i] = turned[i] + loaded(noise + (n * size + i) * size, size);
    }
    for (int i = 0; i < size; i++) store(total + size * i, rows[i], size);
}

LOOP void noise_loop(const Stack *maps, const double *noise, double *total)
{
    BY_SIZE(maps->rows, noise_of, maps, noise, total);
}

/* (maps, noise) -> what the whole chain adds to the second moments */
PyObject *total_noise(Call *call, PyObject *const *args)
{
    Stack maps = read_maps(call, args[0]);
    const double *noise = DOUBLES(args[1], maps.count * maps.rows * maps.rows);
    double *total = NEW(maps.rows, maps.rows, 0);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    noise_loop(&maps, noise, total);
    Py_END_ALLOW_THREADS
    return finish(call);
}

/* Gauss-Jordan elimination of a square matrix, with two right sides in the last two lanes. */
INLINE void eliminate(int size, Dual *rows)
{
    for (int j = 0; j < size; j++) {
        int best = j;
        for (int i = j + 1; i < size; i++)
            if (fabs(rows[i][j]) > fabs(rows[best][j])) best = i;
        Dual pivot = rows[best] / rows[best][j];
        rows[best] = rows[j];
        for (int i = 0; i < size; i++) rows[i] = i == j ? pivot : rows[i] - rows[i][j] * pivot;
    }
}

/* `sources` has two columns, each of (n, 6) values. So has `out`, with one more row. */
INLINE void responses_of(int size, const Stack *maps, const double *const sources[2],
    const double *launch, double *const out[2])
{
    Pair state[6] = {{0}};
    if (launch) {
        for (int i = 0; i < size; i++) state[i][0] = launch[i];
    } else {
        Dual rows[6];
        for (int i = 0; i < size; i++) rows[i] = unit(i);
        for (Index n = 0; n < maps->count; n++) {
            multiply(size, maps, n, rows);
            for (int i = 0; i < size; i++)
                rows[i] += sources[0][6 * n + i] * unit(6) + sources[1][6 * n + i] * unit(7);
        }
        Dual system[6];
        for (int i = 0; i < size; i++) system[i] = rows[i] - unit(i);
        eliminate(size, system);
        for (int i = 0; i < size; i++) state[i] = -(Pair){system[i][6], system[i][7]};
    }
    for (Index n = 0;; n++) {
        for (int i = 0; i < 6; i++)
            out[0][6 * n + i] = state[i][0], out[1][6 * n + i] = state[i][1];
        if (n == maps->count) break;
        Pair next[6];
        for (int i = 0; i < size; i++) {
            next[i] = (Pair){sources[0][6 * n + i], sources[1][6 * n + i]};
            for (int j = 0; j < size; j++) next[i] += entry(maps, n, i, j) * state[j];
        }
        for (int i = 0; i < size; i++) state[i] = next[i];
    }
}

LOOP void responses_loop(
    const Stack *maps, const double *const sources[2], const double *launch, double *const out[2])
{
    BY_SIZE(maps->rows, responses_of, maps, sources, launch, out);
}

/* (maps, first, second, launch) -> the states that each of the two sources drives */
PyObject *responses(Call *call, PyObject *const *args)
{
    Stack maps = read_maps(call, args[0]);
    const double *sources[2];
    double *out[2];
    for (int i = 0; i < 2; i++) {
        sources[i] = DOUBLES(args[1 + i], 6 * maps.count);
        out[i] = NEW(maps.count + 1, 6, 0);
    }
    const double *launch = optional(call, args[3], NPY_DOUBLE, maps.rows);
    if (call->failed) return finish(call);
    Py_BEGIN_ALLOW_THREADS
    responses_loop(&maps, sources, launch, out);
    Py_END_ALLOW_THREADS
    return finish(call);
}
