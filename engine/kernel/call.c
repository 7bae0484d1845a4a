#include "call.h"

static PyObject *hold(Call *call, PyObject *object)
{
    if (object && call->held_count == (int)(sizeof call->held / sizeof *call->held)) {
        Py_CLEAR(object);
        PyErr_SetString(PyExc_SystemError, "too many arrays in one call of the kernel");
    }
    if (object) call->held[call->held_count++] = object;
    else call->failed = true;
    return object;
}

void require(Call *call, bool condition, const char *message)
{
    if (condition || call->failed) return;
    PyErr_SetString(PyExc_ValueError, message);
    call->failed = true;
}

PyObject *attribute(Call *call, PyObject *object, const char *name, PyObject **interned)
{
    if (call->failed) return NULL;
    if (!*interned) *interned = PyUnicode_InternFromString(name);
    return hold(call, *interned ? PyObject_GetAttr(object, *interned) : NULL);
}

double number(Call *call, PyObject *object)
{
    if (call->failed) return 0.0;
    double value = PyFloat_AsDouble(object);
    call->failed = PyErr_Occurred() != NULL;
    return value;
}

static PyArrayObject *array_of(Call *call, PyObject *object, int type, int flags)
{
    if (call->failed) return NULL;
    PyArrayObject *array = (PyArrayObject *)object;
    if (PyArray_CheckExact(object) && PyArray_TYPE(array) == type && PyArray_FLAGSWAP(array, flags))
        return array;
    return (PyArrayObject *)hold(call, PyArray_FROM_OTF(object, type, flags | NPY_ARRAY_FORCECAST));
}

const void *values(Call *call, PyObject *object, int type, Index size)
{
    PyArrayObject *array = array_of(call, object, type, NPY_ARRAY_IN_ARRAY);
    call->size = array ? PyArray_SIZE(array) : 0;
    require(call, size == ANY_SIZE || size == call->size, "an array has the wrong shape");
    return call->failed ? NULL : PyArray_DATA(array);
}

const void *optional(Call *call, PyObject *object, int type, Index size)
{
    return object == Py_None ? NULL : values(call, object, type, size);
}

const Index *indices(Call *call, PyObject *object, Index size, Index limit)
{
    const Index *found = values(call, object, NPY_INTP, size);
    bool inside = true;
    for (Index n = 0; found && n < call->size; n++) inside &= found[n] >= 0 && found[n] < limit;
    require(call, inside, "an index is out of range");
    return found;
}

double *in_place(Call *call, PyObject *object, Index size)
{
    PyArrayObject *array = array_of(call, object, NPY_DOUBLE, NPY_ARRAY_CARRAY);
    require(call, (PyObject *)array == object, "an array cannot be written in place");
    return (double *)values(call, object, NPY_DOUBLE, size);
}

Stack stack_of(Call *call, PyObject *object)
{
    PyArrayObject *array = array_of(call, object, NPY_DOUBLE, NPY_ARRAY_ALIGNED);
    require(call, array && PyArray_NDIM(array) == 3, "a stack of matrices has three dimensions");
    if (call->failed) return (Stack){0};
    const Index *shape = PyArray_DIMS(array), *stride = PyArray_STRIDES(array);
    const char *data = PyArray_DATA(array);
    return (Stack){data, shape[0], shape[1], shape[2], {stride[0], stride[1], stride[2]}};
}

void *result(Call *call, int type, Index first, Index second, Index third)
{
    if (call->failed) return NULL;
    Index shape[3] = {first, second, third};
    PyObject *array = hold(call, PyArray_SimpleNew(third ? 3 : second ? 2 : 1, shape, type));
    call->results[call->result_count++] = array;
    return array ? PyArray_DATA((PyArrayObject *)array) : NULL;
}

void result_number(Call *call, double value)
{
    if (!call->failed) call->results[call->result_count++] = hold(call, PyFloat_FromDouble(value));
}

PyObject *finish(Call *call)
{
    PyObject *results = call->failed ? NULL : PyTuple_New(call->result_count);
    for (int n = 0; results && n < call->result_count; n++)
        PyTuple_SetItem(results, n, Py_NewRef(call->results[n]));
    for (int n = 0; n < call->held_count; n++) Py_DECREF(call->held[n]);
    return results;
}
