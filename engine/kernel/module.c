/* The functions that Python sees. compiled.pyi has their types. */

#define IMPORTS_NUMPY
#include "call.h"

/* Each step, and the number of its arguments. */
#define STEPS(STEP)       \
    STEP(body_phases, 2)  \
    STEP(kick_steps, 3)   \
    STEP(cut, 4)          \
    STEP(traverse, 3)     \
    STEP(product, 1)      \
    STEP(total_noise, 2)  \
    STEP(responses, 4)    \
    STEP(carry_optics, 3) \
    STEP(inside, 3)       \
    STEP(node_counts, 1)  \
    STEP(integrals, 4)    \
    STEP(cavity_kicks, 6) \
    STEP(loss_offsets, 4) \
    STEP(damped_maps, 2)  \
    STEP(eigen, 1)        \
    STEP(solve, 2)

#define DEFINE(name, count)                                                                        \
    PyObject *name(Call *call, PyObject *const *args);                                             \
    static PyObject *call_##name(PyObject *Py_UNUSED(self), PyObject *const *args, Py_ssize_t n)   \
    {                                                                                              \
        if (n != count) return PyErr_Format(PyExc_TypeError, #name " takes " #count " arguments"); \
        return name(&(Call){0}, args);                                                             \
    }
#define LIST(name, count) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL},

STEPS(DEFINE)

static PyMethodDef methods[] = {STEPS(LIST){0}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "compiled", .m_methods = methods};

PyMODINIT_FUNC PyInit_compiled(void)
{
    import_array();
    return PyModule_Create(&module);
}
