"""Small rings of our own, in the element model and in pyAT."""

import math
from functools import cache

import at
import numpy as np

import radint
from radint import elements as el
from radint.engine.particle import SPEED_OF_LIGHT

ENERGY = 1.5e9
CELLS = 8
ANGLE = math.pi / CELLS


def fodo(kf=1.6, kd=-1.6, k1=0.0, edge=0.0, k2=0.0):
    """One cell of 5.4 m; eight make a ring."""
    gap = el.drift("d", 0.3)
    bend = el.bend("b", 1.5, ANGLE, k1=k1, e1=edge, e2=edge)
    return [
        *(el.quadrupole("qf", 0.3, kf), el.sextupole("sf", 0.1, k2), el.drift("d", 0.5), bend, gap),
        *(
            el.quadrupole("qd", 0.3, kd),
            el.sextupole("sd", 0.1, -k2),
            el.drift("d", 0.5),
            bend,
            gap,
        ),
    ]


def ring(*inserted, energy=ENERGY, **cell):
    """Eight cells, with further elements after the third."""
    return el.build([[fodo(**cell)] * 3, inserted, [fodo(**cell)] * 5], energy)


def with_rf(lattice, voltage=1e6, harmonic=72):
    frequency = harmonic * SPEED_OF_LIGHT / lattice.circumference
    return lattice.joined([el.build(el.cavity("rf", voltage, frequency), lattice.energy)])


@cache
def random_ring(seed, distorted=True):
    """A stable, damped ring with random optics, strong coupling and, if asked, an orbit."""
    random = np.random.default_rng(seed)
    while True:
        normal = random.normal
        line = []
        for _ in range(CELLS):
            line += fodo(normal(1.5, 0.05), normal(-1.6, 0.1), normal(0, 0.02), k2=normal(0, 3))
            line += [
                el.quadrupole("skew", 0.1, k1s=normal(0, 0.4)),
                el.bend(
                    "tilted", 0.3, normal(0, 0.03), k1=normal(0, 0.1), k1s=normal(0, 0.1),
                    e1=normal(0, 0.1), e2=normal(0, 0.1), gap=0.04, fint=0.5, tilt=normal(),
                ),
                el.corrector("steerer", *normal(0, 1e-4 * distorted, 2), length=0.1),
            ]  # fmt: skip
        lattice = el.build(line, ENERGY)
        if distorted:
            errors = dict(zip(("dx", "dy", "roll"), normal(0, 1e-4, (3, 4 * CELLS)), strict=True))
            lattice = lattice.misaligned("q?,s?", **errors)
        try:
            found = radint.equilibrium(lattice)
        except radint.RadintError:
            continue
        if found.beam is not None and np.abs(found.optics().dx).max() < 5:
            return lattice


def pyat_ring(*inserted, energy=ENERGY, voltage=3e5, steps=40, **options):
    """The same eight cells in pyAT, 4D, with gradient bends and slow synchrotron motion."""
    settings = {"NumIntSteps": steps}

    def half(name, k1, k2):
        return [
            at.Quadrupole("q" + name, 0.3, k1, **settings),
            at.Sextupole("s" + name, 0.1, k2 / 2, **settings),
            at.Drift("d", 0.5),
            at.Dipole("b", 1.5, ANGLE, -0.05, **settings),
            at.Drift("d", 0.3),
        ]

    cells = [[*half("f", 1.8, 1.0), *half("d", -1.3, -1.0)] for _ in range(CELLS)]
    cells.insert(3, list(inserted))
    elements = [element for cell in cells for element in cell]
    frequency = 8 * SPEED_OF_LIGHT / sum(element.Length for element in elements)
    cavity = at.RFCavity("rf", 0.0, voltage, frequency, 8, energy, PassMethod="IdentityPass")
    return at.Lattice([cavity, *elements], energy=energy, periodicity=1, name="fodo", **options)
