"""Seeded rings in which the elements draw from every model of the engine, with errors."""

from functools import cache

import numpy as np

import radint
from radint import elements as el
from radint.engine.arrays import J4
from radint.engine.lattice.models import ArcFields, EndFringe, Face, SecondOrder
from radint.engine.wiggler import Harmonic, Wiggler

from . import rings


def _symplectic(random, size):
    """A 4x4 map near the identity: the Cayley transform of a quadratic Hamiltonian."""
    generator = random.normal(0, size, (4, 4))
    half = J4 @ (generator + generator.T) / 2
    return np.linalg.solve(np.eye(4) - half, np.eye(4) + half)


def _common(random):
    normal = random.normal
    return [
        el.multipole(
            "thin", knl=normal(0, [1e-4, 0.01, 1, 50, 1e3]), ksl=normal(0, [1e-4, 0.02, 1])
        ),
        el.corrector("steerer", *normal(0, 1e-4, 2), length=random.choice([0.0, 0.1])),
        el.linear_map("given", _symplectic(random, 0.003), 0.1),
        el.energy_loss("loss", random.uniform(0, 100)),
        el.quadrupole("turned", 0.1, 0.05),
        el.drift("back", -0.05),
        el.rotation("roll", normal(0, 0.01)),
    ]


def _devices(random):
    waves = (Harmonic(0.3, roll_off=0.5, phase=1.0), Harmonic(0.1, 3, plane="y"))
    return [
        el.solenoid("solenoid", 0.3, random.normal(0, 0.1)),
        el.wiggler("wiggler", 0.4, 0.1, 0.3, plane=random.choice(["x", "y", "helical"])),
        el.Element("cut", "wiggler", 0.4, {"wiggler": Wiggler(0.1, waves, cut_off=True)}),
    ]


def _rare(random):
    return [
        el.solenoid("mixed", 0.3, random.normal(0, 0.1)),
        el.linear_map("curved", _symplectic(random, 0.003)),
        el.bend("straight", 0.3, 0.01, k1=0.1, e1=0.005, e2=0.005),
    ]


def _with_models(lattice, random):
    """Each magnet with random errors, and a random model of its body and of each end."""
    count, normal = len(lattice), random.normal
    magnets = np.zeros(count, bool)
    magnets[lattice.select("b,q?,s?")] = True
    bends = magnets & (lattice.angle != 0)

    def chosen(where, values, *shape):
        drawn = random.choice([*values], (count, *shape))
        return (drawn.T * where).T

    multipoles = lattice.multipoles_to(5)
    errors = normal(0, [2e-5, 2e-3, 0.1, 3, 100], (2, count, 5)) * chosen(magnets, [0, 1], 5)
    soft = [_symplectic(random, 1e-4) if magnet else np.eye(4) for magnet in magnets.repeat(2)]
    return lattice.replace(
        multipoles=multipoles + errors[0] + 1j * errors[1],
        field_scale=1 + chosen(magnets, [0, 1]) * normal(0, 1e-4, count),
        edge_angle=lattice.edge_angle + chosen(bends, [0, 1], 2) * normal(0, 0.03, (count, 2)),
        fringe=chosen(bends, [0, 0.02], 2),
        curvature_terms=chosen(bends, [False, True]),
        straight_multipoles=chosen(bends, [False, True]),
        exact=chosen(magnets | np.isin(lattice.kind, ["drift", "solenoid"]), [False, False, True]),
        arc_fields=chosen(bends, ArcFields),
        face_model=chosen(bends, Face, 2),
        face_curvature=chosen(bends, [0, 0.3], 2),
        end_fringe=chosen(magnets, EndFringe, 2),
        solenoid_slope=chosen(lattice.kind == "solenoid", [0, 0.1]),
        soft_ends=np.reshape(soft, (count, 2, 4, 4)),
    )


def _with_rare_models(lattice, random):
    names = ("second_order", "straight", "face_model")
    columns = {name: lattice.column(name).copy() for name in names}
    terms = np.zeros((6, 6, 6))
    terms[1, 0, 0], terms[1, 2, 2], terms[3, 0, 2] = -0.5, 0.5, 1.0
    columns["second_order"][lattice.select("curved")] = SecondOrder(terms)
    columns["straight"][lattice.select("straight")] = [0.3, 0.005, 0.005, 0.0, 0.0, 0.0]
    columns["face_model"][lattice.select("straight")] = Face.EXACT
    return lattice.replace(**columns).with_multipole("mixed", 1, 0.01)


def _drawn(random, rare):
    line = [rings.fodo(*random.normal([1.5, -1.6], 0.05), k2=random.normal(0, 3)) for _ in range(8)]
    for cell in random.choice(8, 2):
        line[cell] += _common(random)
    line[random.integers(8)] += _devices(random)
    line[random.integers(8)] += _rare(random) * rare
    line[random.integers(8)].append(el.marker("crab"))
    lattice = _with_models(rings.with_rf(el.build(line, rings.ENERGY)), random)
    lattice = _with_rare_models(lattice, random) if rare else lattice
    lattice = lattice.misaligned("turned", pitch=2e-3, yaw=random.normal(0, 1e-3), ds=1e-4)
    moves = ("dx", "dy", "ds", "pitch", "yaw", "roll")
    sizes = random.normal(0, 5e-5, (len(moves), len(lattice.select("b,q?,s?,rf"))))
    lattice = lattice.misaligned("b,q?,s?,rf", **dict(zip(moves, sizes, strict=True)))
    is_crab = (lattice.name == "crab") & (random.random() < 0.3)
    return lattice.replace(
        crab_voltage=is_crab * complex(*random.normal(0, 1e4, 2)) if is_crab.any() else None,
        rf_frequency=lattice.rf_frequency + is_crab * lattice.rf_frequency.max(),
        slope_terms=bool(random.integers(2)),
        rf_on=bool(random.integers(2)),
        radiates=bool(random.integers(2)),
    )


def offset(seed):
    """The way in which a seed's ring is put off momentum."""
    return [{}, {"delta": 2e-3}, {"frequency_shift": 2e3}, {"path_change": 1e-3}][seed // 2 % 4]


@cache
def random_ring(seed):
    """A stable and damped ring. Each second one has the elements that are left to NumPy."""
    random = np.random.default_rng(seed)
    while True:
        lattice = _drawn(random, seed % 2)
        try:
            found = radint.equilibrium(lattice, method="envelope", **offset(seed))
            radint.equilibrium(lattice)
        except radint.RadintError:
            continue
        if found.beam is not None and np.abs(found.optics().dx).max() < 4:
            return lattice
