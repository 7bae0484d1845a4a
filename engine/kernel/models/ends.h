/* What a particle meets at one end of an element; see tracking/ends.py. */
#pragma once

#include "body_terms.h"
#include "end_fringes.h"
#include "exact_edges.h"
#include "given_maps.h"

typedef enum {
    THIN_LENS,
    CURVED_FACE,
    TRUNCATED_FACE,
    VERTICAL_LENS,
    TURN,
    DIPOLE_FRINGE,
    SOFT_OCTUPOLE,
    END_FRINGE,
    GRADIENT_WEDGE,
    FIELD_WEDGE,
    FACE_SEXTUPOLE
} Step;

enum { MOST_STEPS = 8 };

/* The steps of a face and a fringe, from outside inward. If `linear`, those that act on the axis.
 */
INLINE int steps_of(const Lattice *lattice, Index n, int side, bool linear, Step *steps)
{
    Index end = 2 * n + side, model = OR_ZERO(lattice->face_model, end);
    bool thick = lattice->length[n] != 0, stepped = lattice->edge_curvature[end] != 0;
    bool turned = lattice->edge_angle[end] != 0, soft = lattice->fringe[end] != 0;
    bool bowed = OR_ZERO(lattice->face_curvature, end) != 0;
    bool exact = (model >= VERTICAL && model <= RISING_FRINGE) || model == EXACT_ON_AXIS;
    bool curved = !linear && stepped && thick && lattice->curvature_terms[n];
    Index fringe = thick && !linear ? OR_ZERO(lattice->end_fringe, end) : NO_FRINGE;
    bool acts = (stepped && (turned || soft)) || curved
        || (!linear && ((stepped && (bowed || model != PLAIN)) || (turned && exact)));
    int count = 0;
    if (acts && exact) {
        bool hard = model == EXACT || model == EXACT_ON_AXIS;
        if (model == VERTICAL) steps[count++] = VERTICAL_LENS;
        if (turned) steps[count++] = TURN;
        if (hard || model == RISING_FRINGE) steps[count++] = DIPOLE_FRINGE;
        if (hard && lattice->fringe[end] > 0) steps[count++] = SOFT_OCTUPOLE;
        if (fringe) steps[count++] = END_FRINGE;
        if (turned && fringe == MULTIPOLE_FRINGES) steps[count++] = GRADIENT_WEDGE;
        if (turned) steps[count++] = FIELD_WEDGE;
        if (bowed) steps[count++] = FACE_SEXTUPOLE;
        return count;
    }
    curved &= model == PLAIN || model == FIXED_FRINGE || model == GROWING_FRINGE;
    if (acts)
        steps[count++] = model == TRUNCATED ? TRUNCATED_FACE : curved ? CURVED_FACE : THIN_LENS;
    if (acts && bowed) steps[count++] = FACE_SEXTUPOLE;
    if (fringe) steps[count++] = END_FRINGE;
    return count;
}

INLINE void pass_step(Ray *ray, const Lattice *lattice, Index n, int side, Step step)
{
    Index end = 2 * n + side, model = OR_ZERO(lattice->face_model, end);
    Index fringe = OR_ZERO(lattice->end_fringe, end);
    double gradient = ratio(multipole(lattice, n, 1)[0], lattice->length[n]);
    Edge edge = {lattice->edge_curvature[end], lattice->edge_angle[end], lattice->fringe[end],
        lattice->straight_multipoles[n] ? 0 : gradient, side == ENTRANCE ? 1 : -1};
    switch (step) {
    case THIN_LENS: lens(ray, &edge, tan(edge.angle), soft_tangent(ray, &edge, model)); break;
    case CURVED_FACE: curved_face(ray, &edge, soft_tangent(ray, &edge, model)); break;
    case TRUNCATED_FACE: truncated_face(ray, &edge); break;
    case VERTICAL_LENS: vertical_lens(ray, &edge, soft_tangent(ray, &edge, model)); break;
    case TURN: turn(ray, edge.angle); break;
    case DIPOLE_FRINGE: dipole_fringe(ray, &edge, model == RISING_FRINGE); break;
    case SOFT_OCTUPOLE: soft_octupole(ray, &edge); break;
    case GRADIENT_WEDGE: gradient_on_arc(ray, -edge.angle * gradient); break;
    case FIELD_WEDGE: wedge(ray, edge.h, -edge.angle); break;
    case FACE_SEXTUPOLE: face_sextupole(ray, &edge, lattice->face_curvature[end]); break;
    case END_FRINGE:
        if (fringe == QUADRUPOLE_FRINGE) quadrupole_fringe(ray, edge.sign * gradient);
        else multipole_fringe(ray, lattice, n, edge.sign, fringe == ALL_FRINGES);
    }
}

INLINE void change_frame(
    Ray *ray, const Lattice *lattice, const double *placements, Index n, int side)
{
    const double *placed = placements ? placements + 32 * n + 16 * side : NULL;
    if (placed && placed[15] != 0) rigid_motion(ray, placed);
    else if (lattice->frames[side]) pass_affine(ray, lattice->frames[side] + 49 * n);
}

/* All that lies between an element's frame change and its body. */
INLINE void pass_end(Ray *ray, const Lattice *lattice, Index n, int side, bool linear)
{
    const double *soft_ends = lattice->soft_ends;
    Step steps[MOST_STEPS];
    int count = steps_of(lattice, n, side, linear, steps);
    Index device = linear ? 0 : OR_ZERO(lattice->waves.device, n);
    if (side == EXIT && device) wiggler_end(ray, lattice->waves.bow + 8 * device, -1);
    if (side == EXIT && soft_ends) pass_4x4(ray, soft_ends + 32 * n + 16);
    for (int i = 0; i < count; i++)
        pass_step(ray, lattice, n, side, steps[side == ENTRANCE ? i : count - 1 - i]);
    if (side == ENTRANCE && soft_ends) pass_4x4(ray, soft_ends + 32 * n);
    if (side == ENTRANCE && device) wiggler_end(ray, lattice->waves.bow + 8 * device, 1);
}
