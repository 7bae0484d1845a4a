"""Files of Matlab AT, as its earlier versions and its users write them."""

import sys
from concurrent.futures import ThreadPoolExecutor

import at
import numpy as np
import pytest
from scipy.io import savemat

import radint
from radint.adapters.sources import read_source
from support import rings
from support.checks import assert_same_ring, notice

SHIFT = {"T1": [1e-3, 0, 5e-4, 0, 0, 0], "T2": [-1e-3, 0, -5e-4, 0, 0, 0]}
FIELD = {"PolynomA": [0, 0.1], "PolynomB": [0, 0.2], "MaxOrder": 1, **SHIFT}
THICK = {"Length": 0.2, **FIELD}
FRINGES = {"FringeQuadEntrance": 1, "FringeQuadExit": 1}
BEND = {"BendingAngle": 0.01, "EntranceAngle": 0.1, "ExitAngle": 0.0}
ROLL = np.eye(6)
ROLL[:4, :4] = np.kron([[np.cos(0.05), np.sin(0.05)], [-np.sin(0.05), np.cos(0.05)]], np.eye(2))
THIN_BEND = at.ThinMultipole("x", [0, 0], [0, 0.1])
vars(THIN_BEND)["BendingAngle"] = np.array([1e-3, 2e-3])
WIGGLER = at.Wiggler("x", 0.2, 0.05, 1.0)
WIGGLER_FIELDS = {key: value for key, value in vars(WIGGLER).items() if key[0] != "_"}
GRID = np.linspace(-0.01, 0.01, 5)
KICK_MAP = {"Length": 0.1, "Nslice": 2, "xtable": GRID, "ytable": GRID}
KICK_MAP["xkick"] = np.asfortranarray(np.tile(0.02 * GRID, (5, 1)))
KICK_MAP["ykick"] = np.asfortranarray(-KICK_MAP["xkick"].T)


def records(ring):
    """The elements as Matlab AT 1 has them: no class, and the energy in each."""
    public = [{key: v for key, v in vars(element).items() if key[0] != "_"} for element in ring]
    return [{**fields, "Energy": ring.energy} for fields in public]


def cells(entries):
    array = np.empty((1, len(entries)), object)
    array[0] = entries
    return array


@pytest.fixture
def saved(tmp_path):
    def saved(**variables):
        savemat(tmp_path / "ring.mat", variables, long_field_names=True)
        return tmp_path / "ring.mat"

    return saved


def assert_same(path, ring, **options):
    found = radint.equilibrium(path, **options)
    assert_same_ring(found, radint.equilibrium(ring))
    assert "pyat-load" not in [said.code for said in found.notices]


#: The fields of an element in a file, and the element of pyAT that tracks the same.
ELEMENTS = {
    "quadrupole with fringes": (
        {**THICK, "PassMethod": "QuadMPoleFringeRadPass"},
        at.Quadrupole("x", 0.2, **FRINGES, **FIELD),
    ),
    "bend with fringes": (
        {**THICK, **BEND, "PassMethod": "BndMPoleSymplectic4FrgFPass"},
        at.Dipole("x", 0.2, **FIELD, **BEND, **FRINGES),
    ),
    "thin corrector": (
        {"PassMethod": "ThinCorrectorPass", "KickAngle": [1e-4, 2e-4]},
        at.Corrector("x", 0, [1e-4, 2e-4]),
    ),
    "thin cavity with a length": (
        {"PassMethod": "ThinCavityPass", "Length": 0.3, "Voltage": 0, "Frequency": 5e8},
        at.Drift("x", 0.3),
    ),
    "old bend, which reads K": (
        {**BEND, "PassMethod": "BendLinearFringeTiltPass", "Length": 0.2, "K": 0.3}
        | {"PolynomB": [0, 0]},
        at.Dipole("x", 0.2, k=0.3, **BEND),
    ),
    "a note in the name of a displacement": (
        {"PassMethod": "QuadLinearPass", "Length": 0.2, "K": 0.3, "tilt": "none"},
        at.Quadrupole("x", 0.2, 0.3),
    ),
    "displaced wiggler with pyAT's notes": (
        {**WIGGLER_FIELDS, **SHIFT, "tilt_frame": 0.0},
        at.Wiggler("x", 0.2, 0.05, 1.0, **SHIFT),
    ),
    "wiggler with a horizontal field alone": (
        {**WIGGLER_FIELDS, "By": [], "NHharm": 0, "Bx": [1, 1, 1, 0, 1, 0], "NVharm": 1},
        at.Wiggler("x", 0.2, 0.05, 1.0, By=[], Bx=[1, 1, 1, 0, 1, 0]),
    ),
    "thin bend": (
        {"PassMethod": "ThinMPoleBendPass", "PolynomB": [1e-3, 0.1], "PolynomA": [2e-3, 0]},
        THIN_BEND,
    ),
    "rotation": ({"PassMethod": "SRotationPass", "R": ROLL}, at.M66("x", ROLL)),
    "idle fields of any shape": (
        {**THICK, "PassMethod": "StrMPoleSymplectic4Pass", "KickAngle": 0, "R1": [], "tilt": 0.3}
        | {"RApertures": 1, "BendingAngle": [1, 2], "NumIntSteps": 10, "Note": {"by": "é"}},
        at.Quadrupole("x", 0.2, **FIELD),
    ),
    "short polynomials": (
        {"PassMethod": "ThinMPolePass", "PolynomA": 1e-4, "PolynomB": [0, 0.1], "MaxOrder": 3},
        at.ThinMultipole("x", [1e-4, 0], [0, 0.1]),
    ),
    "K alone": (
        {"PassMethod": "QuadLinearPass", "Length": 0.2, "K": 0.3, "PolynomA": [0, 5]},
        at.Quadrupole("x", 0.2, 0.3),
    ),
    "named like a bend": (
        {**THICK, "FamName": "BEND", "PassMethod": "StrMPoleSymplectic4Pass"},
        at.Quadrupole("x", 0.2, **FIELD),
    ),
    "named like a cavity": (
        {"FamName": "RF", "Length": 0.3, "PassMethod": "DriftPass"},
        at.Drift("x", 0.3),
    ),
    "named like a wiggler": (
        {**THICK, **BEND, "FamName": "wig", "PassMethod": "BndMPoleSymplectic4Pass"},
        at.Dipole("x", 0.2, **FIELD, **BEND),
    ),
    "wiggler with the fields of a magnet": (
        {**WIGGLER_FIELDS, "KickAngle": 0, "PolynomB": [0, 1], "MaxOrder": 5},
        WIGGLER,
    ),
    "kick map without pyAT's bookkeeping": (
        {"PassMethod": "IdTablePass", **KICK_MAP},
        at.Element("x", PassMethod="IdTablePass", **KICK_MAP),
    ),
    "of another class": (
        {**THICK, "Class": "Corrector", "PassMethod": "StrMPoleSymplectic4Pass"},
        at.Quadrupole("x", 0.2, **FIELD),
    ),
}


@pytest.mark.parametrize("case", ELEMENTS)
def test_an_element_is_what_its_pass_method_reads(saved, case):
    fields, element = ELEMENTS[case]
    ring = rings.pyat_ring()
    path = saved(THERING=cells([*records(ring), {"FamName": "x", **fields}]))
    assert_same(path, ring + [element])  # noqa: RUF005


#: The fields of an element, the element that tracks the same, and what the notice says.
DOUBTFUL = [
    (
        {"PassMethod": "QuadLinearPass", "Length": 0.2, "K": 0.3, "dy": 1e-3, "tilt": 0.1},
        at.Quadrupole("x", 0.2, 0.3),
        "leaves out dy, tilt",
    ),
    (
        {**BEND, "PassMethod": "BendLinearFringeTiltPass", "Length": 0.2, "PolynomB": [0, 0.3]},
        at.Dipole("x", 0.2, **BEND),
        "K is used",
    ),
    (
        {"PassMethod": "ThinCorrectorPass", "Length": 0.2, "KickAngle": [0, 1e-4]},
        at.Corrector("x", 0.2, [0, 1e-4]),
        "drifts through Length",
    ),
]


@pytest.mark.parametrize(("fields", "element", "said"), DOUBTFUL)
def test_fields_that_may_mislead_are_named(saved, fields, element, said):
    ring = rings.pyat_ring()
    found = radint.equilibrium(saved(RING=cells([*records(ring), {"FamName": "x", **fields}])))
    assert_same_ring(found, radint.equilibrium(ring + [element]))  # noqa: RUF005
    assert said in notice(found, "pyat-load")


@pytest.mark.skipif(not hasattr(at, "ReferencePoint"), reason="this pyAT has no such notes")
def test_the_displacement_that_pyat_notes_needs_no_frames(saved):
    moves = {"dx": 0.0, "dy": 1e-4, "dz": 0.0, "pitch": 1e-3, "yaw": 0.0, "tilt": 0.01}
    ring = rings.pyat_ring().deepcopy()
    fields = records(ring)
    fields[1] |= {**moves, "reference": at.ReferencePoint.ENTRANCE.value}
    ring[1] = ring[1].deepcopy()
    at.transform_elem(ring[1], reference=at.ReferencePoint.ENTRANCE, **moves)
    assert_same(saved(RING=cells(fields)), ring)


@pytest.mark.parametrize("method", ["CavityPass", "IdentityPass"])
def test_a_cavity_needs_no_energy(saved, method):
    ring = rings.pyat_ring()
    cavity = {"FamName": "rf", "PassMethod": method, "Voltage": 1e6, "Frequency": 5e8}
    found = radint.read_lattice(saved(RING=cells([cavity, *records(ring)])))
    assert (found.energy, found.rf_voltage[0]) == (ring.energy, 1e6)


def test_rings_side_by_side_are_not_joined(saved):
    ring = rings.pyat_ring()
    fields = records(ring)
    both = np.empty(2, object)
    both[0], both[1] = cells(fields[:40]), cells(fields[40:])
    assert_same(saved(arcs=both), ring)
    both[0], both[1] = cells([{**f, "Energy": 1e9} for f in fields]), cells(fields)
    assert_same(saved(rings=both), ring, sequence="rings{2}")
    with pytest.raises(radint.InputError, match=r"rings\{1\}, rings\{2\}; choose one"):
        radint.read_lattice(saved(rings=both))


def test_a_field_that_is_read_and_wrong_is_named(saved):
    wrong = {"FamName": "cv", "PassMethod": "CorrectorPass", "KickAngle": [1, 2, 3], "Energy": 1e9}
    with pytest.raises(radint.InputError, match=r"element 1, cv \(CorrectorPass\): KickAngle"):
        radint.read_lattice(saved(RING=cells([wrong])))


def test_the_lattice_is_found_wherever_it_lies(saved):
    ring = rings.pyat_ring()
    lattice, other = cells(records(ring)), cells(records(ring)[:5])
    assert_same(saved(notes=cells(["a", "b"]), sr=lattice, gain=np.eye(3)), ring)
    assert_same(saved(RINGData={"Lattice": lattice, "CavityFrequency": 5e8}), ring)
    assert_same(saved(arc=other, RING=lattice), ring)
    assert_same(saved(RING=lattice[:, :80].reshape(8, 10).T), ring[:80])  # Matlab counts down
    assert_same(saved(arc=other, sr=lattice), ring, sequence="SR")
    with pytest.raises(radint.InputError, match="lattices arc, sr; choose one with --sequence"):
        radint.read_lattice(saved(arc=other, sr=lattice))
    with pytest.raises(radint.InputError, match=r"no variable is a lattice .* holds gain"):
        radint.read_lattice(saved(gain=np.eye(3)))


def test_the_energy_is_never_assumed(saved):
    ring = rings.pyat_ring()
    bare = cells([{**fields, "Energy": []} for fields in records(ring)])
    assert_same(saved(THERING=bare, GLOBVAL={"E0": ring.energy}), ring)
    assert_same(saved(THERING=bare), ring, energy=ring.energy)
    with pytest.raises(radint.InputError, match="states no energy"):
        radint.read_lattice(saved(THERING=bare))


def test_only_a_strength_that_differs_gets_a_notice(saved):
    ring = rings.pyat_ring()
    fields = records(ring)
    fields[1]["K"], fields[6]["K"] = 1.8, 5.0
    found = radint.equilibrium(saved(RING=cells(fields)))
    assert_same_ring(found, radint.equilibrium(ring))
    assert notice(found, "pyat-load").startswith("qd: K or H differs from PolynomB")


def test_matlabs_hdf5_format(tmp_path):
    h5py = pytest.importorskip("h5py")
    ring = rings.pyat_ring(at.M66("roll", ROLL))
    with h5py.File(tmp_path / "ring.mat", "w", userblock_size=512) as file:
        groups = [file.create_group(f"#refs#/{number}") for number in range(len(ring))]
        for group, fields in zip(groups, records(ring), strict=True):
            for key, value in fields.items():
                is_text = isinstance(value, str)
                group[key] = np.atleast_2d([*map(ord, value)] if is_text else value).T
                group[key].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        file["sr"] = np.array([[group.ref for group in groups]], h5py.ref_dtype)
    with (tmp_path / "ring.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    assert_same(tmp_path / "ring.mat", ring)


LISTED = """% no function line
%{
ring = 1;
%}
ring = { ...
  atringparam('it''s 100%', 1.5e9, 16); atquadrupole('qf', 0.3, 2.2, 'QuadMPoleFringePass')
  atdrift('d', 0.9/2, 'KickAngle', 0), ... a remark
  atrbend('b', 1.2, pi/8, -0.01, ...
          'PolynomA', [0, np.float64(0.01)], 'Tag', struct('a', {1, 2}), 'On', true);
  atquadrupole('qd', 0.3, -1.9, 'T1', [0 0 1e-4 0 0 0]');
};
"""


def test_a_list_of_elements_in_any_layout(tmp_path):
    (tmp_path / "ring.m").write_text(LISTED)
    faces = {"EntranceAngle": np.pi / 16, "ExitAngle": np.pi / 16, "PolynomA": [0, 0.01]}
    elements = [
        at.Quadrupole("qf", 0.3, 2.2, **FRINGES),
        at.Drift("d", 0.45),
        at.Dipole("b", 1.2, np.pi / 8, -0.01, **faces),
        at.Quadrupole("qd", 0.3, -1.9, T1=[0, 0, 1e-4, 0, 0, 0]),
    ]
    assert_same(tmp_path / "ring.m", at.Lattice(elements, energy=1.5e9, periodicity=16))


TERMS = np.zeros((6, 6, 6), order="F")
TERMS[1, 0, 2] = 5.0
#: Matlab's T(2,1,3) is in row 2, column 3 of reshape(T, [], 6).
TERMS_TEXT = "[0 0 0 0 0 0;0 0 5 0 0 0" + ";0 0 0 0 0 0" * 34 + "]"
WRITTEN = {
    "atQuantDiff('x',eye(6))": at.Marker("x"),
    "atmarker('x','Device',cell([]),'F',function_handle([]),'N',['ab';'cd'])": at.Marker("x"),
    "atwiggler('x',0.2,0.05,1,1.5e9)": WIGGLER,
    "atwiggler('x',0.2,0.05,1,'By',zeros(6,0),'Bx',[1;1;1;0;1;0])": at.Wiggler(
        "x", 0.2, 0.05, 1.0, By=[], Bx=[1, 1, 1, 0, 1, 0]
    ),
    "atmarker('x','GWigSymplecticPass','Length',0.2,'Class','Wiggler','Lw',0.05,'Bmax',1,"
    "'NHharm',1,'NVharm',0,'By',[1;1;0;1;1;0],'Bx',zeros(6,0))": WIGGLER,
    "atskewquad('x',0.2,0.01)": at.Multipole("x", 0.2, [0, 0.01], [0, 0]),
    f"atM66Tijk('x',eye(6),{TERMS_TEXT})": at.Element(
        "x", PassMethod="MatrixTijkPass", M66=np.eye(6), Tijk=TERMS
    ),
}


@pytest.mark.parametrize("call", WRITTEN, ids=lambda call: call[:30])
def test_the_forms_that_matlab_writes(tmp_path, call):
    (tmp_path / "ring.m").write_text(LISTED)
    ring = read_source(tmp_path / "ring.m").origin.ring
    (tmp_path / "ring.m").write_text(LISTED.replace("\n};", f"\n{call};\n}};"))
    assert_same(tmp_path / "ring.m", ring + [WRITTEN[call]])  # noqa: RUF005
    if "Tijk" in call:
        end = (
            read_source(tmp_path / "ring.m")
            .origin.ring[-1]
            .track(np.array([1e-3, 0, 2e-3, 0, 0, 0]))
        )
        assert end[1] == pytest.approx(5 * 1e-3 * 2e-3)


def test_a_ringparam_has_one_period_and_no_energy_by_default(tmp_path):
    (tmp_path / "ring.m").write_text(LISTED.replace(", 16)", ")"))
    assert radint.read_lattice(tmp_path / "ring.m").periodicity == 1
    (tmp_path / "ring.m").write_text(LISTED.replace(", 1.5e9, 16)", ")"))
    with pytest.raises(radint.InputError, match="states no energy"):
        radint.read_lattice(tmp_path / "ring.m")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("global THERING\nD = drift('D', 1, 'DriftPass');\nbuildlat([D]);", "Matlab program.*.mat"),
        ("function r = f\nr = {atdrift('d', L)};", "line 2 .*L is not defined.*Matlab program"),
        (LISTED + "ring{2}.K = 3;", "more follows .*Matlab program"),
        (LISTED.replace("0.9/2", "open('made', 'w')"), "line 7 .*Matlab program"),
        (LISTED.replace("atdrift", "atnovelty"), "line 7 .*no atnovelty"),
        (LISTED[:-20], "cut off"),
    ],
)
def test_other_matlab_text_is_refused_as_what_it_is(tmp_path, text, message):
    (tmp_path / "ring.m").write_text(text)
    with pytest.raises(radint.InputError, match=message):
        radint.read_lattice(tmp_path / "ring.m")


def test_loads_in_several_threads_keep_their_notices_and_the_streams(tmp_path, saved):
    fields = records(rings.pyat_ring())
    fields[2]["Energy"] = fields[0]["Energy"] = 1e9
    rings.pyat_ring().save(tmp_path / "ring.json")
    paths = [saved(RING=cells([*fields, {**fields[0], "Energy": 2e9}])), tmp_path / "ring.json"]
    streams, interval = (sys.stdout, sys.stderr), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(radint.read_lattice, paths * 6))
    finally:
        sys.setswitchinterval(interval)
    assert (sys.stdout, sys.stderr) == streams
    assert ["Inconsistent energy" in str(lattice.notices) for lattice in found] == [True, False] * 6
