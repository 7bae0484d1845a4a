"""A remainder as pyAT's elements: its linear part in R2 and T2, the rest in thin Taylor maps.

A Taylor map that ends at the second order is not symplectic, and so damps a beam on an orbit. The
exception is the kick of a potential that depends on two commuting coordinates. Six such kicks, in
planes that are turned against each other, add up to any symplectic map of second order.
"""

from functools import cache
from itertools import combinations_with_replacement, permutations
from typing import Any

import numpy as np

from radint.engine.arrays import Array

from ...common.remainders import FLOW, SECOND_ORDER_FLOOR, Remainders
from ..pass_methods import PASS_METHODS, READS
from .elements import frame_attributes

#: By how much [rad] each kick is turned in the phase spaces of x and y, for a beta of 1 m.
_TURNS = np.pi / 6 * np.array([[0, 0], [1, 3], [2, 1], [3, 5], [4, 2], [5, 4]])


def with_remainder(at: Any, group: list[Any], remainders: Remainders, number: int) -> list[Any]:
    """The elements of a group, made to give the wanted map."""
    last, affine = group[-1], remainders.affine[number]
    name, centre = f"{last.FamName.removesuffix('_out')}_rest", remainders.centre[number]
    if (affine != np.eye(7)).any():
        if "R2" not in READS[PASS_METHODS[last.PassMethod]] or isinstance(last, at.Wiggler):
            last = at.Marker(name)
            group = [*group, last]
        _follow_by(last, affine)
    for terms in _as_kicks(remainders.quadratic[number]):
        given = {"M66": np.eye(6, order="F"), "Tijk": np.asfortranarray(terms)}
        given |= {"T1": -centre, "T2": centre.copy()}
        group = [*group, at.Element(name, PassMethod="MatrixTijkPass", **given)]
    return group


def _as_kicks(quadratic: Array) -> list[Array]:
    """The terms of the kicks that add up to a map. Often the plain one alone will do."""
    basis, inverse, plain_inverse = _kicks()
    plain = np.tensordot(plain_inverse @ quadratic.ravel(), basis[0], 1)
    if np.abs(plain - quadratic).max() < SECOND_ORDER_FLOOR:
        return [plain] if plain.any() else []
    strengths = (inverse @ quadratic.ravel()).reshape(basis.shape[:2])
    kicks = np.einsum("kp,kpijl->kijl", strengths, basis)
    kicks[0] += quadratic - kicks.sum(axis=0)  # this undoes what is not symplectic in pyAT's faces
    return list(kicks)


@cache
def _kicks() -> tuple[Array, Array, Array]:
    """The terms of each cubic potential of each kick; and what fits all kicks, or the first."""
    terms = []
    for x, y in _TURNS:
        forms = np.zeros((3, 6))
        forms[0, :2], forms[1, 2:4], forms[2, 4] = (np.cos(x), np.sin(x)), (np.cos(y), np.sin(y)), 1
        for factors in combinations_with_replacement(forms, 3):
            potential = sum(np.einsum("i,j,k->ijk", *order) for order in permutations(factors))
            terms.append(np.tensordot(FLOW, potential, 1))
    basis = np.reshape(terms, (len(_TURNS), -1, 6, 6, 6))
    columns = basis.reshape(len(terms), -1).T
    return basis, np.linalg.pinv(columns, 1e-10), np.linalg.pinv(columns[:, : basis.shape[1]])


def _follow_by(element: Any, affine: Array) -> None:
    """Put an affine map into R2 and T2. These act on the momenta that FieldScaling has divided."""
    scale, out = getattr(element, "FieldScaling", 1.0), np.eye(7)
    out[:6, :6], out[:6, 6] = getattr(element, "R2", np.eye(6)), getattr(element, "T2", 0.0)
    scaled = np.diag([1, 1 / scale, 1, 1 / scale, 1 / scale, 1, 1])
    scaled[4, 6] = 1 / scale - 1
    out = scaled @ affine @ np.linalg.inv(scaled) @ out
    out[4] = np.eye(7)[4]
    element.update(frame_attributes(np.eye(7), out))
