"""The models of a magnet, by their physics. ``docs/models.md`` gives the formula of each."""

from dataclasses import dataclass
from enum import IntEnum

from ..arrays import Array


class Face(IntEnum):
    """How a pole face of a bend acts: the column ``face_model``."""

    #: The paper's thin lens; the soft fringe's angle falls with the momentum. With
    #: ``curvature_terms`` it has the hard edge's terms of second order too.
    PLAIN = 0
    FIXED_FRINGE = 1  #: as ``PLAIN``, but the soft fringe is that of the design momentum
    WEAKENED = 2  #: a thin lens whose vertical kick falls once more with the momentum
    SLOPED = 3  #: a thin lens whose vertical kick counts the slope x' in the face's angle
    TRUNCATED = 4  #: TRANSPORT's matrix of second order, in canonical momenta
    VERTICAL = 5  #: only the vertical kick of ``PLAIN``; then the exact turn into the magnet
    WEDGE = 6  #: the exact turn to the face and wedge of field, with no fringe at all
    EXACT = 7  #: as ``WEDGE``, with the symplectic fringe of a dipole
    RISING_FRINGE = 8  #: as ``EXACT``, but the soft fringe's angle rises with the momentum
    LINEAR = 9  #: the thin lens of ``FIXED_FRINGE`` alone, whatever terms the body has
    #: As ``EXACT``, but on a straight magnet the face pivots about the magnet's own axis.
    EXACT_ON_AXIS = 10
    GROWING_FRINGE = 11  #: as ``PLAIN``, but the soft fringe's angle rises with the momentum


#: The faces that are exact in the slopes.
EXACT_FACES = (Face.VERTICAL, Face.WEDGE, Face.EXACT, Face.RISING_FRINGE, Face.EXACT_ON_AXIS)
#: The faces whose map is not symplectic on a vertical orbit.
UNBALANCED_FACES = (Face.SLOPED, Face.TRUNCATED)


class ArcFields(IntEnum):
    """Which multipoles of a bend have the terms of its curved frame: the column ``arc_fields``."""

    #: The dipole error and the gradient, if it has ``curvature_terms`` and no
    #: ``straight_multipoles``; else none.
    AS_CURVATURE_TERMS = 0
    DIPOLE = 1
    DIPOLE_AND_GRADIENT = 2
    GRADIENT_AND_SEXTUPOLE = 3
    #: As ``DIPOLE_AND_GRADIENT``, but an ``exact`` body has the large angles of a straight frame.
    FIELDS_ALONE = 4


class EndFringe(IntEnum):
    """Which multipoles have a hard-edge fringe at an end: the column ``end_fringe``."""

    NONE = 0
    QUADRUPOLE = 1  #: the normal gradient alone
    MULTIPOLES = 2  #: the gradient and all higher orders; in an exact wedge the gradient acts too
    ALL = 3  #: every order; but a bend's normal dipole is left to its face


#: The columns of ``straight``, for a straight magnet that stands on a curved design path:
#: its length [m]; the angles [rad] from the design path to its axis at the entrance and exit,
#: half the bend's angle in a rectangle; where the design path crosses its two end planes [m];
#: and a length [m] that is taken off the path through it.
CHORD, TURN, CROSSING, PATH_OFFSET = 0, slice(1, 3), slice(3, 5), 5


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """What a given map adds to its ``matrix``: ``terms[i, j, k] z[j] z[k]`` to coordinate i.

    ``z`` is ``(x, px, y, py, delta, path)`` at the entrance, so ``terms`` has shape (6, 6, 6).
    """

    terms: Array
