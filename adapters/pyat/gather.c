/* Attributes of many elements at once, for attributes.py. gather.pyi has the types.
 *
 * It takes what is usual: floats, whole numbers and arrays of float64. For anything else it gives
 * None, and Python reads the attribute and says what is wrong with it.
 */

#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_1_25_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stdbool.h>

#define BLOCK 32

/* The dictionaries of some elements, and the attribute that is wanted of them. */
typedef struct {
    PyObject *dicts, *name;
    const npy_intp *rows;
    npy_intp count;
    PyObject *block[BLOCK];
} Wanted;

static bool is_vector(PyObject *object, int type)
{
    PyArrayObject *array = (PyArrayObject *)object;
    return PyArray_Check(object) && PyArray_TYPE(array) == type && PyArray_NDIM(array) == 1
        && PyArray_ISCARRAY_RO(array);
}

static bool read_wanted(Wanted *wanted, PyObject *rows)
{
    if (!is_vector(rows, NPY_INTP)) return false;
    wanted->rows = PyArray_DATA((PyArrayObject *)rows);
    wanted->count = PyArray_SIZE((PyArrayObject *)rows);
    for (npy_intp n = 0; n < wanted->count; n++) {
        npy_intp row = wanted->rows[n];
        if (row < 0 || row >= PyList_GET_SIZE(wanted->dicts)) return false;
        if (!PyDict_Check(PyList_GET_ITEM(wanted->dicts, row))) return false;
    }
    return true;
}

static void prefetch_dict(PyObject *object)
{
    const PyDictObject *dict = (PyDictObject *)object;
    const char *table = dict->ma_values ? (char *)dict->ma_values : (char *)dict->ma_keys;
    for (int line = 0; line < (dict->ma_values ? 3 : 8); line++) __builtin_prefetch(table + 64 * line);
}

/* Most of the time goes into waiting for memory, so ask for that of many elements at once. */
static void fetch_block(Wanted *wanted, npy_intp first)
{
    npy_intp count = wanted->count - first < BLOCK ? wanted->count - first : BLOCK;
    PyObject **block = wanted->block;
    for (npy_intp n = 0; n < count; n++) {
        block[n] = PyList_GET_ITEM(wanted->dicts, wanted->rows[first + n]);
        prefetch_dict(block[n]);
    }
    for (npy_intp n = 0; n < count; n++) {
        block[n] = PyDict_GetItem(block[n], wanted->name);
        __builtin_prefetch(block[n]);
    }
    for (npy_intp n = 0; n < count; n++) {
        if (!block[n] || !PyArray_CheckExact(block[n])) continue;
        __builtin_prefetch(PyArray_DIMS((PyArrayObject *)block[n]));
        __builtin_prefetch(PyArray_DATA((PyArrayObject *)block[n]));
    }
}

/* The attribute of the n-th of them, or NULL if it has none. They are taken in order. */
static PyObject *value_of(Wanted *wanted, npy_intp n)
{
    if (n % BLOCK == 0) fetch_block(wanted, n);
    return wanted->block[n % BLOCK] == Py_None ? NULL : wanted->block[n % BLOCK];
}

static PyArrayObject *float_array(PyObject *value, int dimensions)
{
    PyArrayObject *array = (PyArrayObject *)value;
    bool usual = value && PyArray_CheckExact(value) && PyArray_TYPE(array) == NPY_DOUBLE
        && PyArray_NDIM(array) == dimensions && PyArray_ISBEHAVED_RO(array);
    return usual ? array : NULL;
}

static PyObject *unusual(PyObject *unfinished)
{
    Py_XDECREF(unfinished);
    PyErr_Clear();
    Py_RETURN_NONE;
}

static PyObject *scalars(PyObject *Py_UNUSED(self), PyObject *args)
{
    Wanted wanted;
    PyObject *rows;
    double missing;
    int whole;
    if (!PyArg_ParseTuple(args, "O!OUdp", &PyList_Type, &wanted.dicts, &rows, &wanted.name, &missing, &whole))
        return NULL;
    if (!read_wanted(&wanted, rows)) return unusual(NULL);
    PyObject *found = PyArray_SimpleNew(1, &wanted.count, NPY_DOUBLE);
    for (npy_intp n = 0; found && n < wanted.count; n++) {
        double *to = PyArray_GETPTR1((PyArrayObject *)found, n);
        PyObject *value = value_of(&wanted, n);
        if (!value) *to = missing;
        else if (PyFloat_Check(value)) *to = whole ? missing : PyFloat_AS_DOUBLE(value);
        else if (PyLong_CheckExact(value)) *to = PyLong_AsDouble(value);
        else return unusual(found);
    }
    return found && PyErr_Occurred() ? unusual(found) : found;
}

static PyObject *arrays(PyObject *Py_UNUSED(self), PyObject *args)
{
    Wanted wanted;
    PyObject *rows, *target;
    if (!PyArg_ParseTuple(args, "O!OUO", &PyList_Type, &wanted.dicts, &rows, &wanted.name, &target))
        return NULL;
    int dimensions = PyArray_Check(target) ? PyArray_NDIM((PyArrayObject *)target) - 1 : 0;
    PyArrayObject *out = dimensions == 1 || dimensions == 2 ? float_array(target, dimensions + 1) : NULL;
    if (!out || !PyArray_ISWRITEABLE(out) || PyArray_DIM(out, 0) != PyList_GET_SIZE(wanted.dicts)
        || !read_wanted(&wanted, rows))
        return unusual(NULL);
    int last = dimensions - 1;
    npy_intp height = last ? PyArray_DIM(out, 1) : 1, width = PyArray_DIM(out, dimensions), count = 0;
    for (npy_intp n = 0; n < wanted.count; n++) {
        PyObject *value = value_of(&wanted, n);
        if (!value) continue;
        PyArrayObject *array = float_array(value, dimensions);
        if (!array || PyArray_DIM(array, last) != width || (last && PyArray_DIM(array, 0) != height))
            return unusual(NULL);
        npy_intp from_step = PyArray_STRIDE(array, last), to_step = PyArray_STRIDE(out, dimensions);
        for (npy_intp i = 0; i < height; i++) {
            const char *from = PyArray_GETPTR1(array, i);
            char *to = PyArray_GETPTR2(out, wanted.rows[n], i);
            for (npy_intp j = 0; j < width; j++)
                *(double *)(to + j * to_step) = *(const double *)(from + j * from_step);
        }
        count++;
    }
    return PyLong_FromSsize_t(count);
}

static PyObject *polynomials(PyObject *Py_UNUSED(self), PyObject *args)
{
    Wanted wanted;
    PyObject *rows, *highest;
    Py_ssize_t orders;
    if (!PyArg_ParseTuple(args, "O!OUOn", &PyList_Type, &wanted.dicts, &rows, &wanted.name, &highest, &orders))
        return NULL;
    if (!read_wanted(&wanted, rows) || !is_vector(highest, NPY_DOUBLE)
        || PyArray_SIZE((PyArrayObject *)highest) != wanted.count)
        return unusual(NULL);
    npy_intp shape[2] = {wanted.count, orders};
    PyObject *found = PyArray_ZEROS(2, shape, NPY_DOUBLE, 0);
    for (npy_intp n = 0; found && n < wanted.count; n++) {
        PyArrayObject *array = float_array(value_of(&wanted, n), 1);
        if (!array) return unusual(found);
        double last = *(double *)PyArray_GETPTR1((PyArrayObject *)highest, n);
        double *to = PyArray_GETPTR1((PyArrayObject *)found, n);
        for (npy_intp k = 0; k < orders && k < PyArray_DIM(array, 0) && (double)k <= last; k++)
            to[k] = *(double *)PyArray_GETPTR1(array, k);
    }
    return found;
}

/* Add the keys of a dictionary to a set, but for those that are `seen` to be in it. */
static bool add_keys(PyObject *set, PyObject *dict, PyObject **seen, int slots)
{
    PyObject *key;
    for (Py_ssize_t place = 0; PyDict_Next(dict, &place, &key, NULL);) {
        PyObject **slot = seen + (uintptr_t)key / 16 % (uintptr_t)slots;
        if (*slot != key && PySet_Add(set, key) < 0) return false;
        *slot = key;
    }
    return true;
}

static PyObject *survey(PyObject *Py_UNUSED(self), PyObject *args)
{
    enum { DICTS, NAMES, LENGTHS, METHODS, COLUMNS, AHEAD = 8, SLOTS = 509 };
    static const char *const words[COLUMNS] = {"__dict__", "FamName", "Length", "PassMethod"};
    PyObject *elements, *present, *lists[COLUMNS], *names[COLUMNS], *seen[SLOTS] = {0};
    if (!PyArg_ParseTuple(args, "O!O!", &PyTuple_Type, &elements, &PySet_Type, &present)) return NULL;
    Py_ssize_t count = PyTuple_GET_SIZE(elements);
    bool good = true;
    for (int c = 0; c < COLUMNS; c++) {
        lists[c] = PyList_New(count), names[c] = PyUnicode_InternFromString(words[c]);
        good &= lists[c] && names[c];
    }
    for (Py_ssize_t n = 0; good && n < count; n++) {
        PyObject *dict = PyObject_GetAttr(PyTuple_GET_ITEM(elements, n), names[DICTS]);
        PyList_SET_ITEM(lists[DICTS], n, dict);
        good = dict && PyDict_Check(dict);
    }
    for (Py_ssize_t n = 0; good && n < count; n++) {
        if (n + AHEAD < count) prefetch_dict(PyList_GET_ITEM(lists[DICTS], n + AHEAD));
        good = add_keys(present, PyList_GET_ITEM(lists[DICTS], n), seen, SLOTS);
        for (int c = NAMES; good && c < COLUMNS; c++) {
            PyObject *value = PyObject_GetAttr(PyTuple_GET_ITEM(elements, n), names[c]);
            PyList_SET_ITEM(lists[c], n, value);
            good = value != NULL;
        }
    }
    PyObject *found = good ? PyTuple_Pack(COLUMNS, lists[0], lists[1], lists[2], lists[3]) : NULL;
    for (int c = 0; c < COLUMNS; c++) Py_XDECREF(lists[c]), Py_XDECREF(names[c]);
    return found ? found : unusual(NULL);
}

static PyMethodDef methods[] = {{"survey", survey, METH_VARARGS, NULL},
    {"scalars", scalars, METH_VARARGS, NULL},
    {"arrays", arrays, METH_VARARGS, NULL}, {"polynomials", polynomials, METH_VARARGS, NULL}, {0}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "gather", .m_methods = methods};

PyMODINIT_FUNC PyInit_gather(void)
{
    import_array();
    return PyModule_Create(&module);
}
