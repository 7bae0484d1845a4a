#include "lattice.h"

#define COLUMN(name, type, width) values(call, OF(source, name), type, (width)*found.count)
#define OPTIONAL(name, type, width) optional(call, OF(source, name), type, (width)*found.count)

static Waves read_waves(Call *call, PyObject *source, Index elements)
{
    Waves waves = {0};
    if (source == Py_None) return waves;
    waves.samples = values(call, OF(source, "samples"), NPY_CDOUBLE, ANY_SIZE);
    waves.ends = indices(call, OF(source, "ends"), ANY_SIZE, call->size / 5 + 1);
    Index devices = call->size;
    waves.device = indices(call, OF(source, "device"), elements, devices);
    waves.bodies = values(call, OF(source, "bodies"), NPY_CDOUBLE, 3 * devices);
    waves.bow = values(call, OF(source, "bow"), NPY_CDOUBLE, 4 * devices);
    return waves;
}

Lattice read_lattice(Call *call, PyObject *source)
{
    Lattice found;
    found.length = DOUBLES(OF(source, "length"), ANY_SIZE);
    found.count = call->size;
    found.multipoles = values(call, OF(source, "multipoles"), NPY_CDOUBLE, ANY_SIZE);
    found.orders = found.count ? call->size / found.count : 0;
    found.field_length = COLUMN("field_length", NPY_DOUBLE, 1);
    found.angle = COLUMN("angle", NPY_DOUBLE, 1);
    found.field_scale = COLUMN("field_scale", NPY_DOUBLE, 1);
    found.edge_angle = COLUMN("edge_angle", NPY_DOUBLE, 2);
    found.edge_curvature = COLUMN("edge_curvature", NPY_DOUBLE, 2);
    found.fringe = COLUMN("fringe", NPY_DOUBLE, 2);
    found.solenoid = COLUMN("solenoid", NPY_DOUBLE, 1);
    found.curvature_terms = COLUMN("curvature_terms", NPY_BOOL, 1);
    found.straight_multipoles = COLUMN("straight_multipoles", NPY_BOOL, 1);
    found.frames[ENTRANCE] = OPTIONAL("entry", NPY_DOUBLE, 49);
    found.frames[EXIT] = OPTIONAL("exit", NPY_DOUBLE, 49);
    found.matrix = OPTIONAL("matrix", NPY_DOUBLE, 49);
    found.face_curvature = OPTIONAL("face_curvature", NPY_DOUBLE, 2);
    found.soft_ends = OPTIONAL("soft_ends", NPY_DOUBLE, 32);
    found.exact = OPTIONAL("exact", NPY_BOOL, 1);
    found.arc_fields = OPTIONAL("arc_fields", NPY_INTP, 1);
    found.face_model = OPTIONAL("face_model", NPY_INTP, 2);
    found.end_fringe = OPTIONAL("end_fringe", NPY_INTP, 2);
    found.solenoid_slope = OPTIONAL("solenoid_slope", NPY_DOUBLE, 1);
    found.waves = read_waves(call, OF(source, "waves"), found.count);
    return found;
}

Line read_line(Call *call, PyObject *source)
{
    PyObject *slices = OF(source, "slices");
    Line line = {.lattice = read_lattice(call, OF(source, "lattice"))};
    Index elements = line.lattice.count;
    line.element = indices(call, OF(slices, "element"), ANY_SIZE, elements);
    line.count = call->size;
    line.start = DOUBLES(OF(slices, "start"), line.count);
    line.fraction = DOUBLES(OF(slices, "fraction"), line.count);
    line.first = indices(call, OF(slices, "first"), elements, line.count);
    line.last = indices(call, OF(slices, "last"), elements, line.count);
    line.rare = optional(call, OF(source, "rare"), NPY_BOOL, elements);
    return line;
}
