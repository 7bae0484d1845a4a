/* The part of gather.c that takes what every element has: the fields of `Survey`. */

enum { DICTS, PRESENT, TYPES, TYPE_INDEX, METHODS, METHOD_INDEX, NAMES, LENGTH, FIELDS };
enum { SLOTS = 509, AHEAD = 4 };

/* Add the keys of a dictionary to a set, but for those that are `seen` to be in it. */
static bool add_keys(PyObject *set, PyObject *dict, PyObject **seen)
{
    PyObject *key, *value;
    for (Py_ssize_t place = 0; PyDict_Next(dict, &place, &key, &value);) {
        __builtin_prefetch(value);
        PyObject **slot = seen + (uintptr_t)key / 16 % SLOTS;
        if (*slot != key && PySet_Add(set, key) < 0) return false;
        *slot = key;
    }
    return true;
}

/* Note in row n of an array which key of a dictionary this is, and add it if it is new. */
static bool number(PyObject *keys, PyObject *key, PyObject *numbers, Py_ssize_t n)
{
    PyObject *next = PyLong_FromSsize_t(PyDict_GET_SIZE(keys));
    PyObject *found = next ? PyDict_SetDefault(keys, key, next) : NULL;
    if (found) *(npy_intp *)PyArray_GETPTR1((PyArrayObject *)numbers, n) = PyLong_AsSsize_t(found);
    Py_XDECREF(next);
    return found != NULL;
}

static bool survey_element(
    PyObject **found, PyObject *element, Py_ssize_t n, PyObject *const *words)
{
    PyObject *name = PyObject_GetAttr(element, words[1]);
    PyObject *length = name ? PyObject_GetAttr(element, words[2]) : NULL;
    PyObject *method = length ? PyObject_GetAttr(element, words[3]) : NULL;
    bool good = method && (PyFloat_Check(length) || PyLong_Check(length))
        && number(found[METHODS], method, found[METHOD_INDEX], n)
        && number(found[TYPES], (PyObject *)Py_TYPE(element), found[TYPE_INDEX], n);
    if (good)
        *(double *)PyArray_GETPTR1((PyArrayObject *)found[LENGTH], n) = PyFloat_AsDouble(length);
    PyObject **slot = PyArray_GETPTR1((PyArrayObject *)found[NAMES], n);
    Py_XSETREF(*slot, name);
    Py_XDECREF(length);
    Py_XDECREF(method);
    return good && !PyErr_Occurred();
}

static PyObject *survey(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t given)
{
    static const char *const texts[] = {"__dict__", "FamName", "Length", "PassMethod"};
    static PyObject *words[4];
    if (given != 1 || !PyTuple_Check(args[0])) return unusual();
    npy_intp count = PyTuple_GET_SIZE(args[0]);
    PyObject *seen[SLOTS] = {0};
    PyObject *found[FIELDS] = {PyList_New(count), PySet_New(NULL), PyDict_New(),
        PyArray_SimpleNew(1, &count, NPY_INTP), PyDict_New(),
        PyArray_SimpleNew(1, &count, NPY_INTP), PyArray_SimpleNew(1, &count, NPY_OBJECT),
        PyArray_SimpleNew(1, &count, NPY_DOUBLE)};
    PyObject *all = PyTuple_New(FIELDS);
    bool good = all != NULL;
    for (int i = 0; i < FIELDS; i++) good = good && found[i];
    for (int i = 0; i < 4; i++)
        good = good && (words[i] || (words[i] = PyUnicode_InternFromString(texts[i])));
    for (Py_ssize_t n = 0; good && n < count; n++) {
        if (n + AHEAD < count) __builtin_prefetch(PyTuple_GET_ITEM(args[0], n + AHEAD));
        PyObject *dict = PyObject_GetAttr(PyTuple_GET_ITEM(args[0], n), words[0]);
        PyList_SET_ITEM(found[DICTS], n, dict);
        good = dict && PyDict_Check(dict);
    }
    /* Three steps, each some elements behind the one that has asked for its memory. */
    for (Py_ssize_t n = -2 * AHEAD; good && n < count; n++) {
        Py_ssize_t next = n + AHEAD, last = n + 2 * AHEAD;
        if (last < count) prefetch_dict(PyList_GET_ITEM(found[DICTS], last));
        if (next >= 0 && next < count)
            good = add_keys(found[PRESENT], PyList_GET_ITEM(found[DICTS], next), seen);
        if (n >= 0 && good) good = survey_element(found, PyTuple_GET_ITEM(args[0], n), n, words);
    }
    for (int i = 0; i < FIELDS; i++) {
        if (good) PyTuple_SET_ITEM(all, i, found[i]);
        else Py_XDECREF(found[i]);
    }
    if (good) return all;
    Py_XDECREF(all);
    return unusual();
}
