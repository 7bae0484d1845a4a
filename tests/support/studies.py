"""A small ring with monitors, its errors and its correction."""

from functools import cache

import numpy as np

import radint
from radint import elements as el
from radint.engine.error_model import ErrorModel
from support import rings

ERRORS = radint.Errors("q?,s?", dx=1e-4, dy=1e-4, roll=5e-4, strength=2e-3)
WINDINGS = {"steerers": "s?", "tunes": ("qf", "qd"), "quadrupoles": "q?", "skews": "s?"}


def cell(k2=4.0, kf=1.95, kd=-1.4, edge=0.1):
    """The cell of ``rings.fodo`` with a monitor behind each quadrupole and bend."""
    elements = rings.fodo(kf, kd, k1=-0.03, edge=edge, k2=k2)
    return [[e, el.marker("bpm")] if e.name in ("qf", "qd", "b") else e for e in elements]


def ring(*inserted, **settings):
    """Eight cells, with further elements after the third."""
    return el.build([[cell(**settings)] * 3, inserted, [cell(**settings)] * 5], rings.ENERGY)


def coupled_ring(skew=0.03):
    return ring(el.multipole("skew", ksl=[0, skew]))


@cache
def correction():
    return radint.Correction(ring(), "bpm", **WINDINGS)


def machine(lattice, errors=ERRORS, number=0):
    """The lattice with the errors of one seed."""
    return ErrorModel(lattice, errors if isinstance(errors, list) else [errors], 0).machine(number)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
