/* The columns of a Lattice and of its Slices. Their Python classes give meanings and units. */
#pragma once

#include "call.h"
#include "numbers.h"

enum { ENTRANCE, EXIT };

/* The members of `Face`, `ArcFields` and `EndFringe` in lattice/models.py. */
enum {
    PLAIN,
    FIXED_FRINGE,
    WEAKENED,
    SLOPED,
    TRUNCATED,
    VERTICAL,
    WEDGE,
    EXACT,
    RISING_FRINGE,
    LINEAR,
    EXACT_ON_AXIS,
    GROWING_FRINGE
};
enum { AS_CURVATURE_TERMS, DIPOLE, DIPOLE_AND_GRADIENT, GRADIENT_AND_SEXTUPOLE, FIELDS_ALONE };
enum { NO_FRINGE, QUADRUPOLE_FRINGE, MULTIPOLE_FRINGES, ALL_FRINGES };

/* The fields of `Waves`; all NULL if there are no wigglers. Complex numbers are two doubles. */
typedef struct {
    const Index *device, *ends;
    const double *bodies, *bow, *samples;
} Waves;

typedef struct {
    Index count, orders;
    const double *length, *field_length, *angle, *multipoles, *field_scale;
    const double *edge_angle, *edge_curvature, *fringe, *solenoid;
    const npy_bool *curvature_terms, *straight_multipoles;
    /* These are NULL if no element needs them. */
    const double *frames[2], *matrix, *face_curvature, *soft_ends, *solenoid_slope;
    const npy_bool *exact;
    const Index *arc_fields, *face_model, *end_fringe;
    Waves waves;
} Lattice;

typedef struct {
    Lattice lattice;
    Index count;
    const Index *element, *first, *last;
    const double *start, *fraction;
    const npy_bool *rare; /* the elements that are left to NumPy, or NULL */
} Line;

Lattice read_lattice(Call *call, PyObject *lattice);
Line read_line(Call *call, PyObject *line);

#define OR_ZERO(column, place) ((column) ? (column)[place] : 0)

INLINE Pair multipole(const Lattice *lattice, Index n, Index order)
{
    if (order >= lattice->orders) return (Pair){0, 0};
    const double *term = lattice->multipoles + 2 * (n * lattice->orders + order);
    return (Pair){term[0], term[1]};
}

/* One more than the highest order that an element has. */
INLINE Index orders_of(const Lattice *lattice, Index n)
{
    const double *terms = lattice->multipoles + 2 * n * lattice->orders;
    Index orders = lattice->orders;
    while (orders && terms[2 * orders - 2] == 0 && terms[2 * orders - 1] == 0) orders--;
    return orders;
}

INLINE bool has_axial_field(const Lattice *lattice, Index n)
{
    return lattice->solenoid[n] != 0 || OR_ZERO(lattice->solenoid_slope, n) != 0;
}

INLINE double curvature_of(const Lattice *lattice, Index n)
{
    return lattice->angle[n] == 0 ? 0 : ratio(lattice->angle[n], lattice->field_length[n]);
}

INLINE const double *given_map(const Lattice *lattice, Index n)
{
    return lattice->matrix && lattice->matrix[49 * n + 48] != 0 ? lattice->matrix + 49 * n : NULL;
}

/* Up to which order a bend's multipoles have the terms of its curved frame; -1 for none. */
INLINE int order_on_arc(const Lattice *lattice, Index n)
{
    if (lattice->angle[n] == 0) return -1;
    switch (OR_ZERO(lattice->arc_fields, n)) {
    case AS_CURVATURE_TERMS:
        return lattice->curvature_terms[n] && !lattice->straight_multipoles[n] ? 1 : -1;
    case DIPOLE: return 0;
    case GRADIENT_AND_SEXTUPOLE: return 2; /* but not its dipole error */
    default: return 1;
    }
}

INLINE bool is_exact(const Lattice *lattice, Index n)
{
    return OR_ZERO(lattice->exact, n) && lattice->length[n] != 0;
}
