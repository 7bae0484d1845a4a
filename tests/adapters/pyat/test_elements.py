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


SMALL_ANGLE_MODELS = {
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
#: radint has these to second order in the coordinates, which are 1e-3.
LARGE_ANGLE_MODELS = {
    "exact drift": lambda: at.Drift("d", 1.0, PassMethod="ExactDriftPass"),
    "exact multipole": lambda: at.Quadrupole("q", 0.5, 2, PassMethod="ExactMultipolePass", **STEPS),
    "exact sector": lambda: at.Dipole("b", 1.2, 0.15, PassMethod="ExactSectorBendPass", **STEPS),
    "exact sector with faces": lambda: at.Dipole(
        "b", 1.2, 0.15, PassMethod="ExactSectorBendPass", **FACES, **STEPS
    ),
    "exact sector with gradient": lambda: bend(PassMethod="ExactSectorBendPass", **FACES),
    "exact rectangle": lambda: at.Dipole(
        "b", 1.2, 0.15, PassMethod="ExactRectangularBendPass",
        EntranceAngle=0.075, ExitAngle=0.075, **STEPS,
    ),
    "second-order bend": lambda: bend(PassMethod="BndMPoleSymplectic4E2Pass", **FACES),
    "linear bend": lambda: bend(PassMethod="BendLinearPass", **FACES, **FRINGE),
}  # fmt: skip


def assert_same_passage(element, delta, orbit_tolerance, map_tolerance):
    line, start = at.Lattice([element], energy=3e9, periodicity=1), START.copy()
    start[4] = delta
    orbit, matrix = line_map(radint.read_lattice(line), start[:4], delta)
    assert orbit == close(element.track(start, energy=3e9)[:4], abs=orbit_tolerance)
    expected = at.find_elem_m66(element, start, energy=3e9)[:4, :5]
    assert matrix[:4] == close(expected, abs=map_tolerance)


@pytest.mark.parametrize("delta", [0.0, 0.01])
@pytest.mark.parametrize("name", SMALL_ANGLE_MODELS)
def test_small_angle_pass_methods(name, delta):
    assert_same_passage(SMALL_ANGLE_MODELS[name](), delta, 1e-9, 1e-6)


@pytest.mark.parametrize("name", LARGE_ANGLE_MODELS)
def test_large_angle_pass_methods(name):
    assert_same_passage(LARGE_ANGLE_MODELS[name](), 0.0, 1e-8, 1e-5)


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


def test_straight_bends_that_leave_the_model_are_named():
    askew = at.Dipole("askew", 0.8, 0.05, PassMethod="BndStrMPoleSymplectic4Pass")
    assert notice(radint.read_lattice(rings.pyat_ring(askew)), "straight-bend").startswith("askew:")
    bare = bend(PassMethod="ExactRectangularBendPass", FringeBendEntrance=0, **FACES)
    with pytest.raises(radint.InputError, match="b: an exact bend with a turned face"):
        radint.read_lattice(rings.pyat_ring(bare))
