"""Seeded pyAT rings that hold every modelled pass method and attribute, with errors."""

import math
from functools import cache

import at
import numpy as np

from radint.engine.particle import SPEED_OF_LIGHT

from .rings import ANGLE, CELLS, ENERGY

BENDS = [
    *("BndMPoleSymplectic4", "BndMPoleSymplectic4", "BndMPoleSymplectic4E2", "BendLinear"),
    *("ExactSectorBend", "ExactRectangularBend", "ExactRectBend", "BndStrMPoleSymplectic4"),
]
QUADRUPOLES = ["StrMPoleSymplectic4", "ExactMultipole", "QuadLinear", "QuadLinearF"]
STEPS = 80
KF, KD = 1.95, -0.98


def _magnet_settings(random, gradient, sextupole=0.0):
    normal = random.normal
    return {
        "PolynomB": np.array([0.0, gradient, sextupole, 0.0]) + normal(0, [2e-5, 1e-3, 0.1, 5]),
        "PolynomA": normal(0, [2e-5, 1e-3, 0.1, 5]),
        "MaxOrder": 3,
        "NumIntSteps": STEPS,
        "KickAngle": normal(0, 2e-5, 2),
        "FieldScaling": normal(1, 1e-4),
        "FringeQuadEntrance": int(random.integers(3)),
        "FringeQuadExit": int(random.integers(3)),
        "fringeIntM0": np.array([-0.02, 1e-3, -5e-5, 1e-6, 2e-6]),
        "fringeIntP0": np.array([0.02, 1e-3, 5e-5, 1e-6, 2e-6]),
    }


def bend(random, method):
    """Every attribute of any bend is set, whether this pass method reads it or not."""
    normal, settings = random.normal, _magnet_settings(random, -0.02)
    faces = ANGLE / 2 + normal(0, 0.03 if method != "BndStrMPoleSymplectic4" else 1e-5, 2)
    models = random.integers(4, size=2).tolist()
    sagitta = 1.5 * ANGLE / 8
    return at.Dipole(
        "b", 1.5, ANGLE, PassMethod=method + "Pass", EntranceAngle=faces[0], ExitAngle=faces[1],
        FringeBendEntrance=models[0], FringeBendExit=models[1], FullGap=0.04, FringeInt1=0.5,
        FringeInt2=0.7, gK=0.02, H1=normal(), H2=normal(), ByError=normal(0, 2e-5),
        X0ref=-2 / 3 * sagitta, RefDZ=normal(0, 1e-5), **settings,
    )  # fmt: skip


def quadrupole(random, method, gradient):
    settings = _magnet_settings(random, gradient) | {"I1a": 1e-4, "I1b": 2e-4}
    return at.Quadrupole("q", 0.3, PassMethod=method + "Pass", **settings)


def others(random):
    """One of each element that is neither a bend nor a quadrupole."""
    normal = random.normal
    lens = at.find_elem_m66(at.Quadrupole("q", 0.05, normal(0, 0.1)))
    terms = np.zeros((6, 6, 6), order="F")  # a thin sextupole
    terms[1, 0, 0], terms[1, 2, 2], terms[3, 0, 2] = np.array([-1, 1, 2]) * normal(0, 0.3)
    hamiltonian = {"PolynomA": normal(0, [0, 0.01]), "PolynomB": normal(0, [0, 0.01])}
    hamiltonian |= {"MaxOrder": 1, "NumIntSteps": 4, "Type": 2, "MultipoleFringe": 1}
    return [
        at.Corrector("c", 0.1, normal(0, 1e-4, 2), FieldScaling=1.01),
        at.ThinMultipole("m", normal(0, [1e-4, 3e-3, 0.3]), normal(0, [1e-4, 3e-3, 0.3])),
        at.Element("sol", Length=0.1, K=normal(0, 0.2), PassMethod="SolenoidLinearPass"),
        at.M66("matrix", lens, Length=0.05),
        at.Element("tijk", M66=np.eye(6, order="F"), Tijk=terms, PassMethod="MatrixTijkPass"),
        at.Drift("back", -0.1),
        at.Element("h", Length=0.1, PassMethod="ExactHamiltonianPass", **hamiltonian),
        at.Monitor("bpm"),
    ]


def _draw(random):
    bends = iter(random.permutation(2 * BENDS))
    quadrupoles = iter(random.permutation(4 * QUADRUPOLES))
    elements = []
    for other in others(random)[:CELLS]:
        for gradient, sextupole in ((KF, 0.5), (KD, -0.5)):
            elements += [
                quadrupole(random, next(quadrupoles), gradient),
                at.Sextupole("s", 0.1, **_magnet_settings(random, 0.0, sextupole)),
                at.Drift("d", 0.5, PassMethod=random.choice(["DriftPass", "ExactDriftPass"])),
                bend(random, next(bends)),
                at.Drift("d", 0.3),
            ]
        elements.append(other)
    for element in elements:
        if element.FamName != "d":
            errors = random.normal(0, 5e-5, 6)
            at.transform_elem(element, *errors[:3], tilt=errors[3], pitch=errors[4], yaw=errors[5])
    frequency = 72 * SPEED_OF_LIGHT / math.fsum(element.Length for element in elements)
    cavity = at.RFCavity("rf", 0.0, 3e5, frequency, 72, ENERGY, PassMethod="IdentityPass")
    return at.Lattice([cavity, *elements], energy=ENERGY, periodicity=1, name="random")


@cache
def random_ring(seed):
    """A 4D ring, which the test must not change. Its tunes are far from the resonances."""
    return _draw(np.random.default_rng(seed))
