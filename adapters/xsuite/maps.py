"""Xsuite's Taylor maps and ``LineSegmentMap``, as the given maps of a ``Lattice``."""

from typing import Any

import numpy as np

from radint.engine.arrays import Array
from radint.engine.lattice.models import SecondOrder

from ..common.conventions import TimedCoordinates
from .classes import MAPS
from .elements import Elements


def map_columns(line: Elements, beta: float) -> dict[str, Array]:
    """The columns ``matrix`` and ``second_order``, for a design particle of speed ``beta`` c."""
    rows = np.flatnonzero(line.of_class(*MAPS))
    if not rows.size:
        return {}
    matrix, second_order = np.zeros((len(line), 7, 7)), np.full(len(line), None)
    for row in rows:
        element = line.parent(row)
        terms = np.array(element.T) if type(element).__name__ == "SecondOrderTaylorMap" else None
        coordinates = TimedCoordinates(beta, line.length[row])
        matrix[row], terms = coordinates.read(_affine(element, beta), terms)
        second_order[row] = SecondOrder(terms) if terms.any() else None
    return {"matrix": matrix, "second_order": second_order}


def _affine(element: Any, beta: float) -> Array:
    """The linear part as a 7x7 map of ``(x, px, y, py, zeta, pzeta, 1)``."""
    affine = np.eye(7)
    match type(element).__name__:
        case "SecondOrderTaylorMap":
            affine[:6, :6], affine[:6, 6] = element.R, element.k
        case "FirstOrderTaylorMap":  # of tau = zeta / beta and ptau = pzeta beta
            affine[:6, :6], affine[:6, 6] = element.m1, element.m0
            scale = np.array([1, 1, 1, 1, beta, 1 / beta, 1])
            affine = scale[:, None] * affine / scale
        case _:
            affine = _segment(element)
    return affine


def _segment(element: Any) -> Array:
    """From one set of optical functions to another, by the given phase advances."""
    turn = np.eye(7)
    for plane, tune in ((0, element.qx), (2, element.qy)):
        cos, sin = np.cos(2 * np.pi * tune), np.sin(2 * np.pi * tune)
        turn[plane : plane + 2, plane : plane + 2] = [[cos, sin], [-sin, cos]]
    return _from_normal(element, 1) @ turn @ np.linalg.inv(_from_normal(element, 0))


def _from_normal(element: Any, end: int) -> Array:
    """From normalised coordinates to those at one end of a ``LineSegmentMap``."""
    focusing, dispersive = np.eye(7), np.eye(7)
    for index, axis in ((0, "x"), (2, "y")):
        beta, alpha, d, dp, offset, slope = (
            getattr(element, name.format(axis))[end]
            for name in ("bet{}", "alf{}", "d{}", "dp{}", "{}_ref", "p{}_ref")
        )
        plane = slice(index, index + 2)
        focusing[plane, plane] = np.array([[beta, 0.0], [-alpha, 1.0]]) / np.sqrt(beta)
        dispersive[plane, 5], dispersive[plane, 6] = (d, dp), (offset, slope)
        dispersive[4, plane] = -dp, d
    return dispersive @ focusing
