"""Each kind of pyAT element: our orbit and map against pyAT's tracking."""

import sys
import types

import at
import numpy as np
import pytest

import radint
from radint.engine.optics.transport import line_map
from support import pyat, rings
from support.checks import close, codes, notice

START = np.array([1e-3, -3e-4, 7e-4, 2e-4, 0.0, 0.0])
STEPS = {"NumIntSteps": 200}
FACES = {"EntranceAngle": 0.1, "ExitAngle": -0.05}
FRINGE = {"FullGap": 0.05, "FringeInt1": 0.5, "FringeInt2": 0.7}


def bend(**settings):
    return at.Dipole("b", 1.2, 0.15, 0.3, **STEPS, **settings)


def shifted_and_rolled(element):
    at.shift_elem(element, 3e-4, -2e-4)
    at.tilt_elem(element, 0.01)
    return element


def placed(element, **errors):
    at.transform_elem(element, **errors)
    return element


PLAIN_MODELS = {
    "drift": lambda: at.Drift("d", 1.0),
    "identity with a length": lambda: at.Drift("d", 1.0, PassMethod="IdentityPass"),
    "quadrupole tracked as a drift": lambda: at.Quadrupole("q", 0.5, 2.0, PassMethod="DriftPass"),
    "quadrupole": lambda: at.Quadrupole("q", 0.5, -2.0, **STEPS),
    "linear quadrupole": lambda: at.Quadrupole("q", 0.5, 2.0, PassMethod="QuadLinearPass"),
    "sextupole": lambda: at.Sextupole("s", 0.3, 80.0, **STEPS),
    "all orders": lambda: at.Multipole(
        "m", 0.3, [1e-3, 0.2, 30, 4e3, 1e6], [-2e-3, 0.5, -20, 5e3, 2e6], **STEPS
    ),
    "MaxOrder": lambda: at.Multipole("m", 0.3, [0, 0, 0], [0, 0.5, 500], MaxOrder=1, **STEPS),
    "thin multipole": lambda: at.ThinMultipole("m", [1e-4, 0.1, 3], [2e-4, -0.2, 5]),
    "corrector": lambda: at.Corrector("c", 0.2, [1e-3, -2e-3]),
    "KickAngle": lambda: at.Quadrupole("q", 0.5, 2.0, KickAngle=[1e-3, 2e-3], **STEPS),
    "FieldScaling": lambda: at.Quadrupole("q", 0.5, 2.0, FieldScaling=1.02, **STEPS),
    "bend": bend,
    "bend with faces": lambda: bend(**FACES, **FRINGE),
    "bend without fringe": lambda: bend(**FACES, **FRINGE, FringeBendEntrance=0),
    "bend with multipoles": lambda: at.Dipole(
        "b", 1.2, 0.15, PolynomB=[1e-3, 0.3, 5], PolynomA=[-1e-3, 0.1, 2], MaxOrder=2, **STEPS
    ),
    "scaled bend": lambda: bend(**FACES, FieldScaling=1.003),
    "shifted and rolled bend": lambda: shifted_and_rolled(bend(**FACES)),
    "pitched and yawed bend": lambda: placed(bend(), pitch=1e-3, yaw=-2e-3, dz=1e-3),
    "design tilt": lambda: placed(bend(), tilt_frame=0.7),
    "solenoid": lambda: at.Element("s", Length=1.0, K=0.8, PassMethod="SolenoidLinearPass"),
    "matrix": lambda: at.M66("m", at.find_elem_m66(bend())),
    "cavity": lambda: at.RFCavity("rf", 0.5, 0.0, 5e8, 1, 3e9),
}
FIELDS = {"PolynomB": [1e-3, 0.3, 5, 900], "PolynomA": [-1e-3, 0.1, 2, -700], "MaxOrder": 3}
ENDS = {"FringeQuadEntrance": 1, "FringeQuadExit": 1}
SOFT_ENDS = {
    "FringeQuadEntrance": 2,
    "FringeQuadExit": 2,
    "fringeIntM0": np.array([-0.02, 1e-3, -5e-5, 1e-6, 2e-6]),
    "fringeIntP0": np.array([0.02, 1e-3, 5e-5, 1e-6, 2e-6]),
}


def dipole(method, angle=0.15, **settings):
    return at.Dipole("b", 1.2, angle, PassMethod=method + "Pass", **STEPS, **settings)


def quadrupole(method, **settings):
    return at.Quadrupole("q", 0.5, 3.0, PassMethod=method + "Pass", **STEPS, **settings)


def hamiltonian(kind, dipole=0.0, **settings):
    fields = {"PolynomB": np.array([dipole, 0.3, 5]), "PolynomA": np.array([0, 0.1, 2.0])}
    return at.Element(
        "h", Length=1.2, Type=kind, MaxOrder=2, PassMethod="ExactHamiltonianPass",
        **fields, **STEPS, **settings,
    )  # fmt: skip


def second_order_map():
    terms = np.random.default_rng(0).normal(size=(6, 6, 6))
    terms[4] = terms[:, 5] = terms[:, :, 5] = 0.0
    given = {"M66": np.asfortranarray(at.find_elem_m66(bend())), "Tijk": np.asfortranarray(terms)}
    return at.Element("t", Length=1.2, PassMethod="MatrixTijkPass", **given)


class Coil(at.Element):
    K = property(lambda self: 0.6)


HIGHER_MODELS = {
    "negative drift": lambda: at.Drift("d", -0.4),
    "exact drift": lambda: at.Drift("d", 1.0, PassMethod="ExactDriftPass"),
    "hard ends": lambda: quadrupole("StrMPoleSymplectic4", **ENDS),
    "soft ends": lambda: quadrupole("StrMPoleSymplectic4", **SOFT_ENDS),
    "soft ends of a bend": lambda: bend(**FACES, **SOFT_ENDS),
    "fringed linear quadrupole": lambda: quadrupole("QuadLinearF", I1a=1e-6, I1b=2e-6),
    "exact multipole": lambda: quadrupole("ExactMultipole"),
    "exact multipole with ends": lambda: at.Multipole(
        "m", 0.5, FIELDS["PolynomA"], FIELDS["PolynomB"], PassMethod="ExactMultipolePass",
        **SOFT_ENDS, **STEPS,
    ),
    "fringes 2 and 3": lambda: bend(**FACES, **FRINGE, FringeBendEntrance=2, FringeBendExit=3),
    "fringes 3 and 2": lambda: bend(**FACES, **FRINGE, FringeBendEntrance=3, FringeBendExit=2),
    "fringe model 3 of a sector": lambda: bend(FringeBendEntrance=3, FringeBendExit=3),
    "linear bend": lambda: bend(PassMethod="BendLinearPass", ByError=1e-5, **FACES, **FRINGE),
    "E2": lambda: dipole("BndMPoleSymplectic4E2", **FIELDS, **FACES, **FRINGE, H1=0.7, H2=-0.4),
    "exact sector": lambda: dipole("ExactSectorBend"),
    "exact sector with all": lambda: dipole("ExactSectorBend", **FIELDS, **FACES, **ENDS, gK=0.03),
    "exact sector without fringe": lambda: dipole("ExactSectorBend", **FACES, FringeBendExit=0),
    "uniform rectangle": lambda: dipole("ExactRectangularBend", **FACES, gK=0.03),
    "reverse rectangle": lambda: dipole("ExactRectangularBend", -0.15, **FACES),
    "rectangle with all": lambda: dipole(
        "ExactRectangularBend", 0.5, **FIELDS, **FACES, **ENDS, gK=0.03, X0ref=-0.05, RefDZ=1e-3
    ),
    "the other rectangle": lambda: dipole("ExactRectBend", k=0.3, **FACES, FieldScaling=1.01),
    "straight bend": lambda: dipole(
        "BndStrMPoleSymplectic4", **FIELDS, **FACES, **FRINGE, X0ref=-0.01, RefDZ=1e-3,
        KickAngle=[1e-3, 2e-3],
    ),
    "Hamiltonian drift": lambda: hamiltonian(0),
    "Hamiltonian bend": lambda: hamiltonian(1, 0.126, BendingAngle=0.15, gK=0.03),
    "Hamiltonian multipole": lambda: hamiltonian(2, MultipoleFringe=1),
    "second-order map": second_order_map,
    "K as a property": lambda: Coil("s", Length=0.5, PassMethod="SolenoidLinearPass"),
    "K without PolynomB": lambda: at.Element("q", Length=0.5, K=2.0, PassMethod="QuadLinearPass"),
    "unread attributes": lambda: quadrupole("QuadLinear", FieldScaling=1.1, KickAngle=[1e-3, 0]),
}  # fmt: skip
MODELS = PLAIN_MODELS | HIGHER_MODELS
#: Their own formula for the path is not that of their transverse motion.
ROUGH_PATH = ("QuadLinearPass", "QuadLinearFPass", "BendLinearPass")


@pytest.mark.parametrize("delta", [0.0, 0.01])
@pytest.mark.parametrize("name", MODELS)
def test_pass_methods(name, delta):
    element, start = MODELS[name](), START.copy()
    start[4] = delta
    lattice = radint.read_lattice(at.Lattice([element], energy=3e9, periodicity=1))
    orbit, matrix = line_map(lattice, start[:4], delta)
    tracked = element.track(start, energy=3e9)
    # In a straight magnet the coordinates, and so the errors of a step, are 50 times as large.
    tolerance = 1e-9 if lattice.straight is None else 5e-8
    assert orbit == close(tracked[:4], abs=tolerance)
    # pyAT's usual step of differences is lost in the rounding of its exact bends.
    expected = at.find_elem_m66(element, start, energy=3e9, XYStep=2e-6)
    assert matrix[:4] == close(expected[:4, :5], abs=1e-6)
    if element.PassMethod not in ROUGH_PATH:
        launch = radint.Initial(1.0, 1.0, orbit=start[:4], delta=delta).from_canonical()
        path = radint.forward(lattice, launch).integrals.path.excess
        assert path == close(tracked[5], abs=tolerance)


WIGGLERS = {
    "planar": {},
    "vertical": {"By": [], "Bx": [1, 1, 1, 0, 1, 0]},
    "helical": {"By": [1, 1, 0, 1, 1, 0], "Bx": [1, 1, 1, 0, 1, np.pi / 2]},
    "two harmonics": {"By": np.array([[1, 1, 0, 1, 1, 0], [2, 0.3, 0, 3, 3, 0]]).T},
    "narrow poles": {"By": [1, 1, 0.6, np.hypot(0.6, 1), 1, 0]},
}


@pytest.mark.parametrize("name", WIGGLERS)
def test_wiggler_focusing_and_radiation(name):
    device = at.Wiggler("w", 1.0, 0.05, 1.2, Nstep=120, **WIGGLERS[name])
    ring, bare = rings.pyat_ring(device), rings.pyat_ring(at.Drift("d", 1.0))
    found, without = radint.equilibrium(ring), radint.equilibrium(bare)
    shifts = np.array([found.tune_a - without.tune_a, found.tune_b - without.tune_b])
    expected = ring.get_tune() - bare.get_tune()
    assert shifts == close(expected, abs=2e-3 * np.abs(expected).max())  # averaged over a period
    ring.enable_6d(wiggler_pass="auto")
    tracked = at.get_energy_loss(ring, method=at.ELossMethod.TRACKING)
    assert found.energy_loss == close(tracked, 1e-3)


@pytest.mark.parametrize("name", WIGGLERS)
def test_a_wiggler_that_the_orbit_crosses_at_a_slant(name):
    """The field is weak, since the nonlinear focusing, which is left out, goes as its cube."""
    device = at.Wiggler("w", 1.0, 0.05, 0.4, Nstep=120, energy=rings.ENERGY, **WIGGLERS[name])
    lattice = radint.read_lattice(at.Lattice([device], energy=rings.ENERGY, periodicity=1))
    start = np.array([0.0, 2e-4, 0.0, -1e-4, 0.0, 0.0])
    tracked = [at.find_elem_m66(device, z, energy=rings.ENERGY)[:4, :4] for z in (start, -start)]
    ours = [line_map(lattice, z[:4])[1][:4, :4] for z in (start, -start)]
    expected = tracked[0] - tracked[1]
    # The average over a period drops terms of the relative size 1 / (k L), here 0.8 %.
    assert ours[0] - ours[1] == close(expected, abs=0.03 * np.abs(expected).max())


def test_an_energy_loss_element_matches_ohmi_envelope():
    ring = rings.pyat_ring(at.EnergyLoss("loss", 6e4))
    expected, found = pyat.envelope(ring, 100)[0], radint.equilibrium(ring)
    assert found.energy_loss == close(ring.enable_6d(copy=True).energy_loss, 1e-6)
    assert found.emittance_a == close(expected["emittance_a"], 0.005)


def test_a_kick_map_is_taken_from_pyat_and_named():
    x = np.linspace(-0.01, 0.01, 21)
    across, up = np.meshgrid(x, x)
    tables = {"xkick": 0.02 * across + 1e-5, "ykick": -0.05 * up, "xtable": x, "ytable": x}
    tables |= {"xkick1": 0 * across, "ykick1": 0 * across}
    tables = {name: np.asfortranarray(table) for name, table in tables.items()}
    device = at.Element("id", Length=0.5, PassMethod="IdTablePass", Nslice=4, **tables)
    ring = rings.pyat_ring(device)
    found = radint.equilibrium(ring)
    assert notice(found, "linearised").startswith("id (IdTablePass)")
    assert "does not radiate" in notice(found, "linearised")
    assert [found.tune_a % 1, found.tune_b % 1] == close(ring.get_tune(), abs=1e-6)
    assert found.optics().x[0] == close(ring.find_orbit4()[0][0], 1e-4)


@pytest.mark.parametrize("delta", [0.0, 0.005])
def test_a_users_own_pass_method_is_no_silent_drift(delta, monkeypatch):
    def track(rin, elem=None):
        rin[1] -= 0.05 * rin[0] + 3 * (rin[0] ** 2 - rin[2] ** 2)
        rin[3] += 0.05 * rin[2] + 6 * rin[0] * rin[2]

    module = types.ModuleType("pyLensPass")
    module.trackFunction = track
    monkeypatch.setitem(sys.modules, "pyLensPass", module)
    found = radint.equilibrium(
        rings.pyat_ring(at.Element("own", PassMethod="pyLensPass")), delta=delta
    )
    twin = rings.pyat_ring(at.ThinMultipole("m", [0, 0, 0], [0, 0.05, 3]))
    assert "linearised" in codes(found)
    assert found.emittance_a == close(radint.equilibrium(twin, delta=delta).emittance_a, 1e-5)


def test_an_unknown_pass_method_is_an_error():
    with pytest.raises(radint.InputError, match=r"odd: .*NoSuchPass"):
        radint.equilibrium(rings.pyat_ring(at.Element("odd", PassMethod="NoSuchPass")))


def test_collective_elements_are_named():
    ring = rings.pyat_ring(at.SimpleQuantDiff("diffusion"))
    assert notice(radint.equilibrium(ring), "left-out").startswith("diffusion:")
