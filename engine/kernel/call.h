/* Arguments from Python and results back to it. Every size is checked here, so that no step can
 * read or write outside an array. After a first failure all further requests do nothing.
 */
#pragma once

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_25_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL radint_kernel_numpy
#ifndef IMPORTS_NUMPY
#define NO_IMPORT_ARRAY
#endif
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stdbool.h>
#include <stddef.h>

typedef npy_intp Index;

#define ANY_SIZE (-1)

/* One call from Python: the objects that it holds, and its results. */
typedef struct {
    PyObject *held[128], *results[12];
    int held_count, result_count;
    Index size; /* of the array that was read last */
    bool failed;
} Call;

/* Matrices of any memory layout, one for each slice or element. */
typedef struct {
    const char *data;
    Index count, rows, columns, stride[3];
} Stack;

static inline double entry(const Stack *stack, Index n, int row, int column)
{
    const Index *stride = stack->stride;
    return *(const double *)(stack->data + n * stride[0] + row * stride[1] + column * stride[2]);
}

void require(Call *call, bool condition, const char *message);
PyObject *attribute(Call *call, PyObject *object, const char *name, PyObject **interned);
double number(Call *call, PyObject *object);

/* The values of an array, in C's order. `optional` gives NULL for None. */
const void *values(Call *call, PyObject *object, int type, Index size);
const void *optional(Call *call, PyObject *object, int type, Index size);
const Index *indices(Call *call, PyObject *object, Index size, Index limit);
double *in_place(Call *call, PyObject *object, Index size);
Stack stack_of(Call *call, PyObject *object);

/* A new array, not yet filled, that the call returns. Trailing dimensions of 0 are left out. */
void *result(Call *call, int type, Index first, Index second, Index third);
void result_number(Call *call, double value);
/* The tuple of the results, or NULL with an exception. */
PyObject *finish(Call *call);

#define DOUBLES(object, size) ((const double *)values(call, object, NPY_DOUBLE, size))
#define NEW(first, second, third) ((double *)result(call, NPY_DOUBLE, first, second, third))
/* The name must be a literal, as each use keeps it. */
#define OF(object, name)                \
    attribute(call, object, "" name, ({ \
        static PyObject *interned;      \
        &interned;                      \
    }))
