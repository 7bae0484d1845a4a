"""Each kind of Xsuite element: our orbit, map and path against Xsuite's tracking."""

from functools import partial

import numpy as np
import pytest
import xtrack as xt

import radint
from radint.adapters.xsuite.export import to_line
from radint.adapters.xsuite.results import working_copy
from radint.engine.optics.transport import line_map
from support.checks import close, codes, notice
from support.xsuite import CONVERGED, line_of, sliced, tracked

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # Xsuite's older classes

START = np.array([1e-3, -3e-4, 7e-4, 2e-4, 0.01])
ERRORS = {"knl": [2e-4, 0.01, 3.0, 500.0], "ksl": [-1e-4, 0.02, -2.0, 700.0]}
RELATIVE = {"knl_rel": [1e-3, 0.02, 3.0], "ksl_rel": [2e-3, -0.01]}
SHIFTS = {"shift_x": 3e-4, "shift_y": -2e-4, "shift_s": 1e-3, "rot_s_rad": 0.3}
TURNS = {"rot_x_rad": 1e-3, "rot_y_rad": -2e-3, "rot_s_rad_no_frame": 3e-3, "rot_shift_anchor": 0.2}
ENDS = {"edge_entry_active": True, "edge_exit_active": True}
FACES = {"edge_entry_angle": 0.1, "edge_exit_angle": -0.05}
FACES |= {"edge_entry_fint": 0.5, "edge_exit_fint": 0.7}
FACES |= {"edge_entry_hgap": 0.02, "edge_exit_hgap": 0.03}
STRAIGHT = {"rbend_model": "straight-body"}
DIPOLE_EDGE = {"k": 0.2, "e1": 0.1, "hgap": 0.02, "fint": 0.5}
RANDOM = np.random.default_rng(1)


def edges(model):
    return FACES | {"edge_entry_model": model, "edge_exit_model": model}


def bend(**given):
    return xt.Bend(**{"length": 1.2, "angle": 0.15, "k1": 0.3, "k2": 4.0} | CONVERGED | given)


def rbend(**given):
    return xt.RBend(**{"length_straight": 1.2, "angle": 0.15, "k1": 0.3} | CONVERGED | given)


def quadrupole(**given):
    return xt.Quadrupole(length=0.5, k1=-2.0, **CONVERGED, **given)


def sextupole(**given):
    return xt.Sextupole(length=0.3, k2=80.0, k2s=-30.0, **CONVERGED, **given)


def multipole(**given):
    return xt.Multipole(**{"length": 0.4, **ERRORS, **CONVERGED} | given)


def solenoid(**given):
    return xt.UniformSolenoid(length=1.0, ks=0.8, **CONVERGED, **given)


def misalignment(**given):
    errors = {"dx": 1e-3, "dy": -2e-3, "ds": 3e-3, "theta": 0.01, "phi": -0.02, "psi": 0.03}
    return xt.Misalignment(**errors, anchor=0.3, length=1.0, tilt=0.2, **given)


def taylor_terms(*shape):
    """Random terms of a map that keeps the energy and does not depend on the time."""
    terms = RANDOM.normal(size=shape)
    terms[5] = 0.0
    for axis in range(1, len(shape)):
        terms.swapaxes(0, axis)[4] = 0.0
    return terms


KICK, MATRIX, TENSOR = 1e-4 * taylor_terms(6), 0.1 * taylor_terms(6, 6), taylor_terms(6, 6, 6)
OPTICS = {"betx": (3.0, 5.0), "bety": (7.0, 2.0), "alfx": (0.5, -1.0), "alfy": (0.1, 0.3)}
OPTICS |= {"dx": (0.2, 0.1), "dpx": (0.02, -0.03), "dy": (0.01, 0.02), "dpy": (0.0, 0.01)}
OPTICS |= {"x_ref": (1e-4, 2e-4), "px_ref": (1e-5, 0.0), "y_ref": (0.0, 1e-4), "py_ref": (0, 2e-5)}
BODIES = (
    *("adaptive", "full", "bend-kick-bend", "rot-kick-rot", "mat-kick-mat"),
    *("drift-kick-drift-exact", "drift-kick-drift-expanded"),
    *("rot-kick-rot-low-order", "rot-kick-rot-high-order"),
)
STRAIGHT_BODIES = ("mat-kick-mat-exact", "drift-kick-drift-exact", "drift-kick-drift-expanded")
EDGE_MODELS = ("linear", "full", "dipole-only", "suppressed")

WHOLE = {
    "drift": partial(xt.Drift, length=1.0),
    "drift, exact": partial(xt.Drift, length=1.0, model="exact"),
    "DriftExact": partial(xt.DriftExact, length=1.0),
    "device": partial(xt.Device, length=1.0, model="exact", **SHIFTS, **TURNS),
    "aperture": partial(xt.LimitEllipse, a=0.1, b=0.1, **SHIFTS),
    "quadrupole": quadrupole,
    "quadrupole with errors": partial(quadrupole, k1s=0.2, **ERRORS, **RELATIVE),
    "skew quadrupole's errors": partial(quadrupole, k1s=0.5, main_is_skew=True, **RELATIVE),
    "quadrupole with fringes": partial(quadrupole, k1s=0.2, **ERRORS, **ENDS),
    "displaced quadrupole": partial(quadrupole, **SHIFTS, **TURNS),
    **{f"quadrupole, {model}": partial(quadrupole, model=model) for model in STRAIGHT_BODIES},
    "sextupole": partial(sextupole, **ENDS),
    "sextupole's errors": partial(sextupole, knl_rel=[1e-5, 1e-3], ksl_rel=[0, 0, 0.1]),
    "octupole": partial(xt.Octupole, length=0.3, k3=4e3, k3s=1e3, **CONVERGED, **ENDS),
    "thin multipole": partial(multipole, **RELATIVE, main_order=1, main_is_skew=True),
    "displaced thin multipole": partial(multipole, **SHIFTS, **TURNS),
    "thin bend": partial(multipole, knl=[0.051, 0.1, 2.0], hxl=0.05, **SHIFTS),
    "thin bend without length": partial(multipole, knl=[0.05, 0.1], hxl=0.05, length=0.0),
    "thick multipole": partial(multipole, isthick=True, **SHIFTS, **TURNS),
    "thick multipole that bends": partial(multipole, knl=[0.05, 0.1], hxl=0.05, isthick=True),
    "SimpleThinBend": partial(xt.SimpleThinBend, knl=[0.051], hxl=0.05, length=0.5),
    "SimpleThinQuadrupole": partial(xt.SimpleThinQuadrupole, knl=[0.0, 0.3]),
    **{f"bend, {model}": partial(bend, model=model, k0=0.126, **ERRORS) for model in BODIES},
    **{f"bend, {model} edges": partial(bend, **edges(model)) for model in EDGE_MODELS},
    "bend with relative errors": partial(bend, **RELATIVE, **FACES),
    "bend with feed-down": partial(bend, **FACES, edge_entry_angle_fdown=0.02),
    "bend with one edge": partial(bend, **edges("full"), edge_exit_active=False),
    "bend without angle": partial(bend, angle=0.0, k0=2e-3, **edges("full")),
    "bend without field": partial(bend, angle=0.0, **edges("full")),
    "displaced bend": partial(bend, **SHIFTS, **TURNS, **edges("full")),
    "reverse bend": partial(bend, angle=-0.05, **edges("full")),
    "Magnet": partial(
        xt.Magnet, length=1.0, angle=0.1, k0=0.1, k1=0.2, k1s=0.1, k0s=1e-3, k3=90, **CONVERGED
    ),
    **{
        f"{body} rectangle, {model} edges": partial(rbend, rbend_model=body, **edges(model))
        for body in ("curved-body", "straight-body")
        for model in EDGE_MODELS
    },
    "uneven curved rectangle": partial(rbend, rbend_angle_diff=0.04),
    "uneven straight rectangle": partial(rbend, rbend_angle_diff=0.04, **STRAIGHT),
    "shifted straight body": partial(
        rbend, rbend_shift=2e-3, rbend_compensate_sagitta=False, ksl=[1e-4, 0.01], **STRAIGHT
    ),
    "displaced straight body": partial(rbend, angle=-0.05, k2=4.0, **SHIFTS, **TURNS, **STRAIGHT),
    "solenoid": partial(solenoid, **SHIFTS, **TURNS),
    "solenoid off the axis": partial(solenoid, x0=1e-3, y0=-2e-3),
    "solenoid with multipoles": partial(solenoid, x0=1e-3, y0=-2e-3, **ERRORS),
    "solenoid around a quadrupole": partial(solenoid, knl=[0.0, 0.8]),
    "Solenoid with shifted multipoles": partial(
        xt.Solenoid,
        length=1.0,
        ks=0.8,
        knl=[0, 1e-3, 0.1],
        mult_shift_x=1e-3,
        num_multipole_kicks=4000,
    ),
    "VariableSolenoid": partial(xt.VariableSolenoid, length=0.5, ks_profile=[0.2, 0.9]),
    "Solenoid": partial(xt.Solenoid, length=1.0, ks=0.8, knl=[0.0, 0.1]),
    "cavity": partial(xt.Cavity, length=0.5, frequency=5e8),
    "exact cavity": partial(xt.Cavity, length=0.5, model="drift-kick-drift-exact"),
    "RFMultipole": partial(xt.RFMultipole, knl=[1e-4, 0.1], ksl=[0, 0.2], pn=[30.0, 60.0]),
    **{
        f"DipoleEdge, {model}, {side}": partial(
            xt.DipoleEdge, **DIPOLE_EDGE, e1_fd=0.03, model=model, side=side
        )
        for model in ("linear", "full", "suppressed")
        for side in ("entry", "exit")
    },
    "Wedge": partial(xt.Wedge, angle=0.01, k=0.2),
    "MultipoleEdge": partial(xt.MultipoleEdge, kn=[0, 9.0, 90.0], ks=[0.1, 3.0], order=2),
    "MultipoleEdge, exit": partial(xt.MultipoleEdge, kn=[0, 9.0], order=1, is_exit=True),
    "MagnetEdge": partial(
        xt.MagnetEdge, model="full", kn=[0.2, 3.0], ks=[0, 1.0], face_angle=0.1, is_exit=True
    ),
    "linear MagnetEdge": partial(
        xt.MagnetEdge, model="linear", knl=[0.1], length=0.5, half_gap=0.02, fringe_integral=0.5
    ),
    "Translation": partial(xt.Translation, shift_x=1e-3, shift_y=2e-3, shift_s=0.01),
    "Rotation": partial(xt.Rotation, rot_x_rad=0.01, rot_y_rad=0.02, rot_s_rad=0.3),
    "Rotation, other order": partial(xt.Rotation, rot_x_rad=0.01, rot_s_rad=0.3, seq="sxy"),
    "XYShift": partial(xt.XYShift, dx=1e-3, dy=-2e-3),
    "SRotation": partial(xt.SRotation, angle=120.0),
    "XRotation": partial(xt.XRotation, angle=1.0),
    "YRotation": partial(xt.YRotation, angle=1.0),
    "Misalignment": misalignment,
    "Misalignment of a bend's exit": partial(misalignment, angle=0.1, is_exit=True),
    "FirstOrderTaylorMap": partial(
        xt.FirstOrderTaylorMap, length=0.5, m0=KICK, m1=np.eye(6) + MATRIX
    ),
    "SecondOrderTaylorMap": partial(
        xt.SecondOrderTaylorMap, length=0.5, k=KICK, R=np.eye(6) + MATRIX, T=TENSOR, **SHIFTS
    ),
    "LineSegmentMap": partial(xt.LineSegmentMap, length=2.0, qx=0.2, qy=0.35, **OPTICS),
}
SLICED = {
    "drift": partial(xt.Drift, length=1.0, model="exact"),
    "bend": partial(bend, **FACES, **ERRORS, **RELATIVE),
    "shifted bend with full edges": partial(bend, **edges("full"), **SHIFTS),
    "rectangle": partial(rbend, **edges("dipole-only"), rbend_angle_diff=0.04),
    "displaced quadrupole": partial(quadrupole, **ERRORS, **ENDS, **SHIFTS, **TURNS),
    "sextupole": partial(sextupole, **ENDS),
    "thick multipole": partial(multipole, isthick=True),
    "cavity": partial(xt.Cavity, length=0.5, frequency=5e8),
}
THICK_SLICED = {
    "displaced bend": partial(bend, **edges("full"), **SHIFTS, **TURNS),
    "solenoid": partial(solenoid, x0=1e-3, **SHIFTS),
    "straight body": partial(rbend, **FACES, **STRAIGHT),
    "straight body, full edges": partial(rbend, **edges("full"), rbend_angle_diff=0.04, **STRAIGHT),
}


def assert_tracks_alike(line, tolerance=1e-9):
    lattice = radint.read_lattice(line)
    if not isinstance(line.get(line.element_names[0]), xt.MagnetEdge):  # that does not drift
        assert lattice.circumference == close(line.get_length(), abs=1e-12)
    if lattice.straight is not None:
        # In a straight magnet the coordinates, and so the errors of a step, are 50 times as large.
        tolerance = max(tolerance, 5e-8)
    end, maps, path = tracked(line, START)
    orbit, matrix = line_map(lattice, START[:4], START[4])
    assert orbit == close(end, abs=tolerance)
    assert matrix[:4] == close(maps, abs=max(1e-6, 10 * tolerance))
    launch = radint.Initial(1.0, 1.0, orbit=START[:4], delta=START[4]).from_canonical()
    assert radint.forward(lattice, launch).integrals.path.excess == close(path, abs=tolerance)


@pytest.mark.parametrize("name", WHOLE)
def test_an_element_tracks_as_in_xsuite(name):
    assert_tracks_alike(line_of(WHOLE[name]()))


@pytest.mark.parametrize("mode", ["thin", "thick"])
@pytest.mark.parametrize("name", SLICED)
def test_its_slices_track_as_in_xsuite(name, mode):
    assert_tracks_alike(sliced(line_of(SLICED[name]()), 3, mode))


@pytest.mark.parametrize("name", THICK_SLICED)
def test_thick_slices_track_as_in_xsuite(name):
    assert_tracks_alike(sliced(line_of(THICK_SLICED[name]()), 3, "thick"))


def test_thin_slices_of_a_straight_body_are_the_thick_magnet():
    thin = radint.read_lattice(sliced(line_of(rbend(**FACES, **STRAIGHT)), 3, "thin"))
    end, _, _ = tracked(line_of(rbend(**FACES, **STRAIGHT)), START)
    assert line_map(thin, START[:4], START[4])[0] == close(end, abs=5e-8)
    assert codes(thin) == ["thin-straight-body"]


def test_the_slices_of_a_straight_body_are_displaced_together():
    given = {**FACES, **STRAIGHT, **SHIFTS, **TURNS}
    cut = radint.read_lattice(sliced(line_of(rbend(**given)), 3, "thick"))
    end, _, _ = tracked(line_of(rbend(**given)), START)
    # A slice's offset is along the chord, and the arc is longer by 1e-3 of it.
    assert line_map(cut, START[:4], START[4])[0] == close(end, abs=1e-6)
    assert codes(cut) == ["xsuite-ignores"]


def test_the_papers_model_of_a_straight_body_is_the_same_in_slices():
    lines = [line_of(rbend(**STRAIGHT)), sliced(line_of(rbend(**STRAIGHT)), 3, "thick")]
    whole, cut = (radint.read_lattice(line, curvature_terms=False) for line in lines)
    assert line_map(cut, START[:4])[0] == close(line_map(whole, START[:4])[0], abs=1e-12)


def test_a_replica_is_its_parent():
    elements = {"q": quadrupole(**SHIFTS), "twin": xt.Replica("q"), "next": xt.Replica("twin")}
    line = xt.Line(elements=elements, element_names=["next", "q", "twin", "q"])
    line.particle_ref = line_of().particle_ref.copy()
    assert_tracks_alike(sliced(line, 2, "thick"))


def test_exact_drifts_by_the_lines_configuration():
    """Xsuite would have to compile for it; it is the model "exact" in all drifts."""
    line = sliced(line_of(xt.Drift(length=1.0), xt.Quadrupole(length=2.0)), 2, "thin")
    line.config.XTRACK_USE_EXACT_DRIFTS = True
    steep = START * [1, 100, 1, 100, 1]
    end, _, _ = tracked(line_of(xt.Drift(length=3.0, model="exact")), steep)
    lattice = radint.read_lattice(line)
    assert line_map(lattice, steep[:4], steep[4])[0] == close(end, abs=1e-9)
    assert tracked(working_copy(line, lattice), steep)[0] == close(end, abs=1e-12)


#: The terms of second order of these are Xsuite's own in ``to_line``, and ``carried`` says so.
NOT_CARRIED = ("Wedge", "MultipoleEdge")


@pytest.mark.parametrize("name", [n for n in (*WHOLE, *THICK_SLICED) if n not in NOT_CARRIED])
def test_an_element_is_written_back_as_it_was_read(name):
    line = line_of(WHOLE[name]()) if name in WHOLE else line_of(THICK_SLICED[name]())
    lattice = radint.read_lattice(line if name in WHOLE else sliced(line, 2, "thick"))
    back = radint.read_lattice(to_line(lattice))
    (orbit, matrix), expected = (line_map(one, START[:4], START[4]) for one in (back, lattice))
    assert orbit == close(expected[0], abs=1e-8)
    assert matrix == close(expected[1], abs=1e-6)


def energy_lost(line, start):
    """[eV] in Xsuite's tracking with the mean radiation."""
    line.configure_radiation(model="mean")
    particle = line.build_particles(**dict(zip(("x", "px", "y", "py"), start, strict=False)))
    line.track(particle)
    return -particle.ptau[0] * particle.p0c[0]


RAMP = np.sin(np.linspace(0, np.pi, 201)) ** 2
RADIATING = {
    "solenoid with multipoles": lambda: [solenoid(knl=[2e-3, 0.3], ksl=[-4e-3])],
    "solenoid that rises and falls": lambda: [
        xt.VariableSolenoid(length=0.005, ks_profile=RAMP[n : n + 2]) for n in range(200)
    ],
    "straight body": lambda: [rbend(**STRAIGHT)],
    "thin bend": lambda: [multipole(knl=[0.051, 0.1], hxl=0.05)],
}


@pytest.mark.parametrize("name", RADIATING)
def test_the_loss_is_that_of_xsuites_tracking(name):
    line, start = line_of(*RADIATING[name](), energy=5e8), 3 * START[:4]
    found = radint.forward(line, radint.Initial(1.0, 1.0, orbit=start))
    # Xsuite samples the field once in a step, and leaves out the wedges at the faces.
    assert found.energy_loss == close(energy_lost(line, start), 2e-3)


LEFT_OUT = {
    "Wire": partial(xt.Wire, L_phy=1.0, L_int=1.0, current=1.0, xma=0.1),
    "ReferenceEnergyIncrease": partial(xt.ReferenceEnergyIncrease, Delta_p0c=1e6),
    "Wedge": partial(xt.Wedge, angle=0.01, k1=0.2),
    "LineSegmentMap": partial(xt.LineSegmentMap, dqx=2.0),
    "RFMultipole": WHOLE["RFMultipole"],
    "solenoid's multipoles": partial(xt.Solenoid, length=1.0, mult_rot_y_rad=0.01),
}


@pytest.mark.parametrize("name", LEFT_OUT)
def test_what_is_left_out_is_named(name):
    text = notice(radint.read_lattice(line_of(xt.Marker(), LEFT_OUT[name]())), "left-out")
    assert text.startswith("e1: ")
    assert name in text


def test_a_users_own_element_is_a_named_drift():
    class Kicker:
        isthick, iscollective, length = True, True, 0.7

    lattice = radint.read_lattice(line_of(Kicker()))
    assert lattice.circumference == 0.7
    assert notice(lattice, "left-out").startswith("e0: left out, as a drift (Kicker)")


def test_a_multipole_whose_model_ignores_its_bend_is_named():
    line = line_of(multipole(knl=[0.05], hxl=0.05, isthick=True, model="mat-kick-mat"))
    assert tracked(line, np.zeros(5))[0][1] == close(-0.05, 0.01)
    assert notice(radint.read_lattice(line), "xsuite-ignores").startswith("e0: hxl")
