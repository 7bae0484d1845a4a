"""Random rings of Xsuite's elements against its tracking, and nothing of Xsuite's overlooked."""

import numpy as np
import pytest
import xtrack as xt

import radint
from radint.adapters.xsuite import classes, structs
from radint.adapters.xsuite.elements import Elements
from radint.adapters.xsuite.optics import tracked_optics
from radint.adapters.xsuite.remarks import SEGMENT_EXTRAS
from support.checks import close
from support.optics import assert_same_optics
from support.xsuite import line_of, sliced

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # Xsuite's older classes

CELLS = 8
FINE = {"integrator": "yoshida-6", "num_multipole_kicks": 35}
CORES = ("adaptive", "bend-kick-bend", "mat-kick-mat", "drift-kick-drift-exact")


def errors(random, turned=True):
    """Displacements and field errors of a magnet."""
    found = {name: 1e-4 * random.normal() for name in ("shift_x", "shift_y", "shift_s")}
    if turned:
        turns = ("rot_x_rad", "rot_y_rad", "rot_s_rad_no_frame")
        found |= {name: 2e-4 * random.normal() for name in turns}
        found["rot_shift_anchor"] = random.uniform(0, 0.3)
    sizes = np.array([2e-5, 1e-3, 0.1, 5.0])
    return found | {name: sizes * random.normal(size=4) for name in ("knl", "ksl")} | FINE


def bend(random, thin):
    given = {"angle": np.pi / CELLS, "k1": -0.03, "k2": random.normal()} | errors(random, not thin)
    given["knl_rel"] = [1e-4 * random.normal()]
    for end in ("entry", "exit"):
        given[f"edge_{end}_model"] = str(random.choice(["linear", "full", "dipole-only"]))
        given[f"edge_{end}_angle"] = 0.02 * random.normal()
        given[f"edge_{end}_hgap"], given[f"edge_{end}_fint"] = 0.02, random.uniform(0, 0.7)
    shape = random.integers(2 if thin else 3)
    if shape == 0:  # with faces like those of the rectangles, to keep the tunes
        for end in ("entry", "exit"):
            given[f"edge_{end}_angle"] += given["angle"] / 2
        return xt.Bend(length=1.0, model=str(random.choice(CORES)), **given)
    if shape == 1:
        return xt.RBend(length_straight=1.0, model=str(random.choice(CORES)), **given)
    # Xsuite misaligns the slices of a straight body as if it were curved.
    given = {name: value for name, value in given.items() if name[:4] not in ("shif", "rot_")}
    return xt.RBend(length_straight=1.0, rbend_model="straight-body", **given | {"k2": 0.0})


def quadrupole(random, k1):
    ends = {f"edge_{end}_active": bool(random.integers(2)) for end in ("entry", "exit")}
    model = str(random.choice(["adaptive", "mat-kick-mat-exact", "drift-kick-drift-exact"]))
    return xt.Quadrupole(length=0.3, k1=k1, model=model, **ends, **errors(random))


def others(random, cell):
    small = 1e-4 * random.normal(size=4)
    return [
        [xt.Multipole(length=0.1, isthick=True, **errors(random))],
        [xt.Octupole(length=0.1, k3=50.0, **errors(random)), xt.LimitRect(min_x=-0.1, max_x=0.1)],
        [xt.Translation(shift_x=small[0], shift_y=small[1]), xt.Rotation(rot_x_rad=small[2])],
        [xt.Rotation(rot_s_rad=30 * small[3]), xt.Multipole(length=0.1, **errors(random))],
        [xt.DipoleEdge(k=0.1, e1=0.1, model="full"), xt.MultipoleEdge(kn=[0, 2.0], order=1)],
        [xt.SecondOrderTaylorMap(k=np.r_[small, 0, 0], R=np.eye(6), T=np.zeros((6, 6, 6)))],
        [xt.Cavity(length=0.1, voltage=1e5, frequency=5e8, phase=np.pi)],
        [xt.VariableSolenoid(length=0.1, ks_profile=[0.1, 0.3], **errors(random))],
    ][cell]


def random_ring(seed, thin=False):
    random, elements = np.random.default_rng(seed), []
    for cell in range(CELLS):
        drifts = [xt.Drift(length=0.3, model=("exact", "expanded")[n % 2]) for n in range(4)]
        elements += [
            *(quadrupole(random, 2.3), xt.Sextupole(length=0.1, k2=4.0, **errors(random))),
            *(drifts[0], bend(random, thin), drifts[1], quadrupole(random, -1.6)),
            *(drifts[2], bend(random, thin), drifts[3], *others(random, cell)),
        ]
    return line_of(*elements, energy=1e9)


def cut(line, mode):
    scheme = xt.Teapot(4) if mode == "thin" else xt.Uniform(2, mode="thick")
    cuttable = (xt.Bend, xt.RBend, xt.Quadrupole, xt.Sextupole, xt.Drift)
    strategies = [xt.Strategy(scheme, element_type=cls) for cls in cuttable]
    line.slice_thick_elements([xt.Strategy(None), *strategies], with_progress=False)
    return line


@pytest.mark.parametrize(
    ("seed", "mode"), [(0, None), (1, None), (2, None), (3, None), (4, "thick"), (5, "thin")]
)
def test_orbit_map_coupling_and_each_dispersion(seed, mode):
    line = random_ring(seed, mode == "thin")
    line = line if mode is None else cut(line, mode)
    for delta in (0.0, 0.004):
        found = radint.equilibrium(line, delta=delta)
        assert_same_optics(found, tracked_optics(line, found))


def test_the_6d_orbit_and_the_optics_are_those_of_xsuites_twiss():
    line = random_ring(6)
    found, twiss = radint.equilibrium(line), line.twiss4d(chrom=False)
    assert found.delta == close(line.find_closed_orbit().delta[0], 1e-3)
    theirs = tracked_optics(line, radint.equilibrium(line, delta=0.0, method="integrals"))
    assert theirs.states.orbit[:, 2] == close(twiss.y, abs=1e-9)
    assert theirs.states.dispersion[:, 2] == close(twiss.dy, abs=1e-6)
    assert theirs.tunes == close([twiss.qx % 1, twiss.qy % 1], abs=1e-7)


def xtracks_classes(base=xt.BeamElement):
    for cls in base.__subclasses__():
        if cls.__module__.startswith("xtrack."):
            yield cls
        yield from xtracks_classes(cls)


def test_every_class_is_modelled_or_listed():
    listed = {*classes.KINDS, *(name for names in classes.LEFT_OUT.values() for name in names)}
    found = {cls.__name__: cls for cls in xtracks_classes()}
    slices = {name for name, cls in found.items() if "_parent" in cls._XoStruct.__dict__}
    assert len(found) > 100
    assert found.keys() - slices == listed
    for name in slices:
        assert name.startswith(("ThinSlice", "ThickSlice", "DriftSlice", "DriftExactSlice"))
        fields = {field.name for field in found[name]._XoStruct._fields}
        own = {"_parent", "radiation_flag", "delta_taper", "weight"}
        assert fields - own <= {"slice_offset", "_slice_offset_fraction"}, name


#: Fields that follow from others, or say how finely, or whether with radiation, Xsuite tracks.
NO_BEARING = """order inv_factorial_order k_order kl_order k0_from_h r21 r43 tan_angle ksi
    integrator num_kicks radiation_flag _internal_record_id quad_wedge_then_dip_wedge
    mult_shift_s""".split()
#: Those that are read one element at a time.
READ_SINGLY = {
    "ks ks_profile knl": (*classes.SOLENOIDS, "SimpleThinBend", "SimpleThinQuadrupole"),
    "dx dy ds theta phi psi anchor tilt cos_z sin_z sin_angle cos_angle": classes.FRAMES,
    "_first_rot _second_rot _third_rot": ("Rotation",),
    "m0 m1 k R T": ("FirstOrderTaylorMap", "SecondOrderTaylorMap"),
    "qx qy betx bety alfx alfy dx dpx dy dpy x_ref px_ref y_ref py_ref": ("LineSegmentMap",),
    " ".join(SEGMENT_EXTRAS): ("LineSegmentMap",),
    # What those extras switch on.
    """coeffs_dqx coeffs_dqy damping_factors gauss_noise_matrix qs bets bucket_length
    momentum_compaction_factor slippage_length voltage_rf frequency_rf lag_rf
    phase_rf""": ("LineSegmentMap",),
}


def test_every_field_of_a_modelled_class_is_read_or_listed(monkeypatch):
    line, read = random_ring(0), set()
    extra = [xt.MagnetEdge(), xt.Wedge(), xt.RFMultipole(), xt.Solenoid(), xt.CrabCavity()]
    for method in ("__getitem__", "vectors"):
        original = getattr(Elements, method)

        def noting(self, field, *more, original=original, **named):
            read.add(field)
            return original(self, field, *more, **named)

        monkeypatch.setattr(Elements, method, noting)
    radint.read_lattice(line_of(*line._elements, *extra))
    passive = (*classes.APERTURES, *classes.MONITORS, "Marker")
    for cls in xtracks_classes():
        if (name := cls.__name__) in classes.KINDS and name not in passive:
            singly = " ".join(text for text, names in READ_SINGLY.items() if name in names).split()
            fields = {field.name for field in cls._XoStruct._fields}
            assert fields - read - {*NO_BEARING, *singly, "_tpsa_enabled"} == set(), name


def test_xsuite_has_no_model_that_radint_does_not_know():
    from xtrack.beam_elements import _common

    assert _common._INDEX_TO_MODEL_DRIFT == {0: "adaptive", 1: "expanded", 2: "exact"}
    assert _common._INDEX_TO_MODEL_CURVED.keys() | _common._INDEX_TO_MODEL_STRAIGHT.keys() == set(
        range(10)
    )
    assert _common._INDEX_TO_EDGE_MODEL.keys() == {-1, 0, 1, 2}
    assert _common._INDEX_TO_RBEND_MODEL.keys() == {0, 1, 2}


def test_the_bulk_reading_is_that_of_the_attributes():
    by_class = {}
    for element in sliced(line_of(xt.Bend(length=1.0)), 2, "thin")._elements:
        by_class.setdefault(type(element), []).append(element)
    for element in random_ring(0)._elements:
        by_class.setdefault(type(element), []).append(element)
    for elements in by_class.values():
        read = structs.Structs(elements)
        for name in read.fields.keys() - {"_parent", "_internal_record_id"}:
            if read.has_scalar(name):
                assert list(read.scalars(name)) == [getattr(e._xobject, name) for e in elements]
            elif name in ("knl", "ksl", "knl_rel", "kn"):
                for row, element in zip(read.vectors(name), elements, strict=True):
                    assert list(np.trim_zeros(row, "b")) == list(
                        np.trim_zeros(np.array(getattr(element, name)), "b")
                    )
