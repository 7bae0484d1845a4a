/* Attributes of many elements at once, for attributes.py. gather.pyi has the types.
 *
 * It takes what is usual: floats, whole numbers and arrays of float64. For anything else it gives
 * None, and Python reads the attribute and says what is wrong with it. Most of the time goes into
 * waiting for memory, so that of many elements is asked for at once.
 */

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_25_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stdbool.h>

enum { BLOCK = 32 };

/* One attribute of some elements. */
typedef struct {
    PyObject *dicts, *name;
    const npy_intp *rows;
    npy_intp count;
    PyObject *block[BLOCK];
} Wanted;

static PyObject *unusual(void)
{
    if (PyErr_Occurred() && !PyErr_ExceptionMatches(PyExc_Exception)) return NULL; /* as Ctrl-C */
    PyErr_Clear();
    Py_RETURN_NONE;
}

static PyArrayObject *array_of(PyObject *value, int type, int dimensions)
{
    PyArrayObject *array = (PyArrayObject *)value;
    bool usual = value && PyArray_CheckExact(value) && PyArray_TYPE(array) == type
        && PyArray_NDIM(array) == dimensions && PyArray_ISBEHAVED_RO(array);
    return usual ? array : NULL;
}

/* Read the arguments (dicts, rows, name, into). `into` has a row for each element. */
static PyArrayObject *read_wanted(Wanted *wanted, PyObject *const *args, int dimensions)
{
    PyArrayObject *rows = array_of(args[1], NPY_INTP, 1);
    PyArrayObject *into = array_of(args[3], NPY_DOUBLE, dimensions);
    wanted->dicts = args[0], wanted->name = args[2];
    if (!rows || !PyArray_IS_C_CONTIGUOUS(rows) || !into || !PyArray_ISWRITEABLE(into)
        || !PyList_Check(args[0]) || PyArray_DIM(into, 0) != PyList_GET_SIZE(args[0]))
        return NULL;
    wanted->rows = PyArray_DATA(rows), wanted->count = PyArray_DIM(rows, 0);
    for (npy_intp n = 0; n < wanted->count; n++) {
        npy_intp row = wanted->rows[n];
        if (row < 0 || row >= PyArray_DIM(into, 0) || !PyDict_Check(PyList_GET_ITEM(args[0], row)))
            return NULL;
    }
    return into;
}

static void prefetch_dict(PyObject *object)
{
    const PyDictObject *dict = (PyDictObject *)object;
    const char *table = dict->ma_values ? (char *)dict->ma_values : (char *)dict->ma_keys;
    for (int line = 0; line < (dict->ma_values ? 3 : 8); line++)
        __builtin_prefetch(table + 64 * line);
}

/* The attribute of the n-th of the elements, or NULL if it has none. They are taken in order. */
static PyObject *value_of(Wanted *wanted, npy_intp n)
{
    PyObject **block = wanted->block;
    if (n % BLOCK == 0) {
        npy_intp count = wanted->count - n < BLOCK ? wanted->count - n : BLOCK;
        for (npy_intp i = 0; i < count; i++)
            prefetch_dict(block[i] = PyList_GET_ITEM(wanted->dicts, wanted->rows[n + i]));
        for (npy_intp i = 0; i < count; i++)
            __builtin_prefetch(block[i] = PyDict_GetItem(block[i], wanted->name));
        for (npy_intp i = 0; i < count; i++) {
            if (!block[i] || !PyArray_CheckExact(block[i])) continue;
            __builtin_prefetch(PyArray_DIMS((PyArrayObject *)block[i]));
            __builtin_prefetch(PyArray_DATA((PyArrayObject *)block[i]));
        }
    }
    return block[n % BLOCK] == Py_None ? NULL : block[n % BLOCK];
}

static PyObject *scalars(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t given)
{
    Wanted wanted;
    PyArrayObject *into = given == 5 ? read_wanted(&wanted, args, 1) : NULL;
    if (!into) return unusual();
    npy_intp count = 0;
    for (npy_intp n = 0; n < wanted.count; n++) {
        double *to = PyArray_GETPTR1(into, wanted.rows[n]);
        PyObject *value = value_of(&wanted, n);
        if (!value || (PyFloat_Check(value) && args[4] == Py_True)) continue;
        if (PyFloat_Check(value)) *to = PyFloat_AS_DOUBLE(value);
        else if (PyLong_CheckExact(value)) *to = PyLong_AsDouble(value);
        else return unusual();
        count++;
    }
    return PyErr_Occurred() ? unusual() : PyLong_FromSsize_t(count);
}

static void copy_row(
    char *to, npy_intp to_step, const char *from, npy_intp from_step, npy_intp count)
{
    for (npy_intp j = 0; j < count; j++)
        *(double *)(to + j * to_step) = *(const double *)(from + j * from_step);
}

static PyObject *arrays(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t given)
{
    Wanted wanted;
    int last = given == 4 && array_of(args[3], NPY_DOUBLE, 3) ? 1 : 0; /* a matrix or a vector */
    PyArrayObject *into = given == 4 ? read_wanted(&wanted, args, last + 2) : NULL;
    if (!into) return unusual();
    npy_intp height = last ? PyArray_DIM(into, 1) : 1, width = PyArray_DIM(into, last + 1),
             count = 0;
    for (npy_intp n = 0; n < wanted.count; n++) {
        PyObject *value = value_of(&wanted, n);
        if (!value) continue;
        PyArrayObject *array = array_of(value, NPY_DOUBLE, last + 1);
        if (!array || PyArray_DIM(array, last) != width
            || (last && PyArray_DIM(array, 0) != height))
            return unusual();
        for (npy_intp i = 0; i < height; i++)
            copy_row(PyArray_GETPTR2(into, wanted.rows[n], i), PyArray_STRIDE(into, last + 1),
                PyArray_GETPTR1(array, i), PyArray_STRIDE(array, last), width);
        count++;
    }
    return PyLong_FromSsize_t(count);
}

static PyObject *polynomials(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t given)
{
    Wanted wanted;
    PyArrayObject *into = given == 5 ? read_wanted(&wanted, args, 2) : NULL;
    PyArrayObject *highest = into ? array_of(args[4], NPY_DOUBLE, 1) : NULL;
    if (!highest || PyArray_DIM(highest, 0) != PyArray_DIM(into, 0)) return unusual();
    for (npy_intp n = 0; n < wanted.count; n++) {
        PyArrayObject *array = array_of(value_of(&wanted, n), NPY_DOUBLE, 1);
        if (!array) return unusual();
        npy_intp row = wanted.rows[n], terms = 0;
        double last = *(double *)PyArray_GETPTR1(highest, row);
        while (
            terms < PyArray_DIM(into, 1) && terms < PyArray_DIM(array, 0) && (double)terms <= last)
            terms++;
        copy_row(PyArray_GETPTR1(into, row), PyArray_STRIDE(into, 1), PyArray_DATA(array),
            PyArray_STRIDE(array, 0), terms);
    }
    return PyLong_FromSsize_t(wanted.count);
}

#include "survey.h"

#define METHOD(name)                                                  \
    {                                                                 \
#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL, NULL \
    }

static PyMethodDef methods[] = {
    METHOD(survey), METHOD(scalars), METHOD(arrays), METHOD(polynomials), {0}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "gather", .m_methods = methods};

PyMODINIT_FUNC PyInit_gather(void)
{
    import_array();
    return PyModule_Create(&module);
}
