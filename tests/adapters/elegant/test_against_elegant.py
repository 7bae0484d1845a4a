"""Command files that elegant itself runs: what it tracks, its optics and its dictionary."""

import random
import re

import pytest

import radint
from radint.adapters.elegant import parameters, vocabulary
from support import elegant
from support.checks import close, codes
from support.elegant import RING, SETUP, table

PLAIN = "ElementName ElementParameter ParameterValue"
FILES = {
    "ring.lte": RING,
    "two.lte": RING + "last: line=(cell, other)\n",
    "sub/ring.lte": RING.replace("2.25", "2.26"),
    "tilts": table(PLAIN, ["QD TILT 0.01", "QF TILT -0.02", "QD DY 1e-4"], ["SF DY 1e-3"]),
    "small": table(PLAIN, ["qd TILT 0.01", "QF tilt 0.01", "SF DY 1e-3"]),
    "texts": table("ElementName ElementParameter ParameterValueString", ["QD TILT 1e-2"]),
    "third": table(f"{PLAIN} ElementOccurence", ["QD TILT 0.01 3", "B E1 0.1 8"]),
    "switch": table(PLAIN, ["B EDGE1_EFFECTS 1", "QD TILT 0.02"]),
    "more.ele": "&alter_elements name=QD, item=TILT, value=0.01 &end\n",
}
SKEW = 'element_def="X: MULT, KNL=0.001, TILT=0.7"'
TILT = "item=TILT, value=0.01"
ANY = "allow_missing_elements=1, allow_missing_parameters=1"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "sub").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "run.ele"


def assert_ends_at(path, expected, tolerance):
    *orbit, delta = elegant.START
    found = radint.forward(path, radint.Initial(1, 1, orbit=orbit, delta=delta))
    optics = found.optics()
    ends = [optics[key][-1] for key in ("x", "xp", "y", "yp")]
    assert ends == close(expected, 0, tolerance), path.read_text()
    return found


def assert_same_track(path, commands, tolerance=5e-9):
    """A particle ends where elegant's does."""
    expected = elegant.tracked(path, commands if "&run_setup" in commands else SETUP + commands)
    return assert_ends_at(path, expected, tolerance)


def setup_with(fields):
    return SETUP.replace("&end", f"{fields} &end")


@pytest.mark.parametrize(
    "commands",
    [
        "&run_setup lattice=two.lte, p_central=3000 &end",
        setup_with("search_path=sub"),
        "&include_commands filename=more.ele &end",
        f"&alter_elements name=Q*, type=kquad, exclude=Q1, {TILT} &end",
        f"&alter_elements name=Q*, exclude=qd, {TILT} &end",
        f"&alter_elements name=qd, {TILT}, {ANY} &end",
        f"&alter_elements name=Q[^1-2], {TILT}, string_value=x &end",
        f"&alter_elements name=QF, {TILT}, after=M, before=MID &end",
        f"&alter_elements name=*, item=HKICK, value=1e-6, {ANY} &end",
        "&alter_elements name=*, type=SBEN, item=E1, value=0.01 &end",
        "&alter_elements name=H, item=CALIBRATION, value=2, multiplicative=1 &end",
        f"# &alter_elements name=QF, {TILT} &end &alter_elements name=QD, {TILT} &end",
        f"!&alter_elements\n name=QF, {TILT}\n!&end",
        '&rpn_expression expression="0.01 sto t" &end\n'
        '&alter_elements name=QF, item=TILT, value="(t 2 *)", alter_at_each_step=1 &end\n'
        '&rpn_expression expression="0 sto t" &end',
        "&load_parameters filename=tilts, skip_pages=1 &end",
        '&load_parameters filename_list="tilts\n third", exclude_item_pattern="D? K*" &end',
        "&load_parameters filename=third, change_defined_values=1 &end",
        "&load_parameters filename=third, change_defined_values=1, force_occurence_data=1 &end",
        "&load_parameters filename=tilts &end\n&load_parameters clear_settings=1 &end",
        "&load_parameters filename=texts, prefactor=0.5 &end",
        "&load_parameters filename=switch, prefactor=0.5 &end",
        f"&load_parameters filename=small, {ANY} &end",
        f"&insert_elements name=qd, skip=0, total_occurrences=2, {SKEW},"
        "occurrence[2]=7, occurrence[0]=5, 2 &end",
        "&alter_elements name=Q1, item=K1, value=0.001 &end\n"
        '&insert_elements name=QD, element_def="Q1: MARK" &end',
        "&replace_elements name=SD, skip=2 &end",
        '&replace_elements name="SD SF" &end',
        "&transmute_elements name=S?, exclude=sd, new_type=KQUAD &end\n" + SETUP,
        "&transmute_elements name=B, new_type=RBEN &end\n" + SETUP,
        "&transmute_elements name=H, new_type=EHKICK &end\n" + SETUP,
        "&transmute_elements name=*, type=SBEN, new_type=CSBEND &end\n"
        f"{SETUP}&alter_elements name=R, item=N_SLICES, value=30 &end",
        "&divide_elements name=QD, divisions=2 &end\n"
        f"{SETUP}&load_parameters filename=tilts &end\n"
        '&insert_elements name=QD, element_def="W: MARK" &end',
        f"{SETUP}&alter_elements name=QF, {TILT} &end\n{SETUP}",
    ],
)
def test_a_command_changes_the_line_as_in_elegant(path, commands):
    assert_same_track(path, commands)


def some_of(draw, *fields):
    return "".join(f", {field}" for field in fields if draw.random() < 0.3)


def any_alteration(draw, _):
    item, size = draw.choice(
        [("TILT", 4e-3), ("DY", 2e-5), ("K1", 1e-3), ("K2", 1), ("E1", 0.01), ("VKICK", 1e-6)]
    )
    ways = [f"{size}, differential=1", "1.001, multiplicative=1"]
    ways += ["1e-3, multiplicative=1, differential=1"]
    ranges = ["", ", start_occurence=2, end_occurence=9, occurence_step=3", ", after=MID"]
    ranges += [", s_start=10.01, s_end=50.01"]
    return (
        f"&alter_elements name={draw.choice('QF Q* S? Q[1-2] * [BR] *F'.split())}, item={item}, "
        f"value={draw.choice(ways)}, {ANY}{draw.choice(ranges)}"
        + some_of(draw, "type=K*", "exclude=?D", "alter_at_each_step=1")
        + some_of(draw, "alter_before_load_parameters=1")
    )


def any_load(draw, file):
    words = "QF QD SF SD B Q[1-2] NO", "DY FSE K2", "1e-5 -4e-5", "absolute diff fractional ignore"
    columns = f"{PLAIN} ParameterMode ElementOccurence".split()[: draw.choice([4, 5])]
    choices = [each.split() for each in (*words, "1 2 3")][: len(columns)]
    rows = [" ".join(map(draw.choice, choices)) for _ in range(12)]
    file.write_text(table(" ".join(columns), rows))
    return f"&load_parameters filename={file.name}, {ANY}" + some_of(
        draw,
        "change_defined_values=1",
        draw.choice(["force_occurence_data=1", "use_first=1"]),
        "exclude_item_pattern=F*",
        'include_name_pattern="Q* B"',
    )


def any_insertion(draw, file):
    places = "insert_before=1 add_at_start=1 add_at_end=1 s_end=60.01 start_at_element=MID"
    return (
        f"&insert_elements name={draw.choice(['QD', 'S?', '[BR]'])}, skip={draw.randint(2, 7)}, "
        f'element_def="{file.name}: KQUAD, L=0.001, K1=1, TILT=0.7", allow_no_matches=1, '
        "allow_no_insertions=1" + some_of(draw, *places.split(), "occurrence_end=5")
    )


def any_replacement(draw, file):
    definition = f'element_def="{file.name}: KQUAD, L=0.1, K1=0.01, TILT=0.7"'
    return f"&replace_elements name=S?, skip={draw.randint(2, 5)}" + some_of(draw, definition)


@pytest.mark.parametrize("seed", range(20))
def test_any_series_of_commands(path, seed):
    draw = random.Random(seed)
    makers = draw.choices(
        [any_alteration, any_load, any_insertion, any_replacement], (4, 3, 2, 1), k=5
    )
    commands = [make(draw, path.with_name(f"X{row}")) for row, make in enumerate(makers)]
    assert_same_track(path, " &end\n".join([*commands, ""]), 2e-8)


BEND = "l=0.3, angle=0.01, k1=1, k2=900"


@pytest.mark.parametrize(
    ("definition", "default_order"),
    [
        ("sext, l=0.3, k2=900, k1=0.1, dx=1e-3, order=1", 2),
        ("sext, l=0.3, k2=900", 1),
        ("octu, l=0.3, k3=1e6", 2),
        (f"sben, {BEND}, e1=0.3, h1=20, edge_order=2, order=1", 2),
        (f"csbend, {BEND}, k3=1e6, n_slices=50, expansion_order=2", 2),
        (f"csbend, {BEND}, n_slices=50, nonlinear=0", 2),
        (f"csrcsbend, {BEND}, bins=10, csr=0, n_slices=50, linearize=1", 2),
    ],
)
def test_a_field_that_elegant_switches_off(path, definition, default_order):
    path.with_name("ring.lte").write_text(f"m: mark\nx: {definition}\nring: line=(m, x)\n")
    found = assert_same_track(path, setup_with(f"default_order={default_order}"), 3e-8)
    assert "switched-off" in codes(found)


def test_a_copy_of_a_transmuted_element_has_its_written_parameters(path):
    path.with_name("ring.lte").write_text(RING.replace("0.3, n_slices=20", "0.3, hkick=1e-5"))
    assert_same_track(path, "&transmute_elements name=Q1, new_type=QUAD &end\n" + SETUP)


def test_the_equilibrium_of_a_ring_with_errors_from_elegants_binary_file(path):
    ring = RING.replace("8*cell)", "8*cell, rf)")
    path.with_name("ring.lte").write_text(ring)
    start = """&transmute_elements name=*, type=SBEN, new_type=CSBEND &end
        &transmute_elements name=QD, new_type=KQUAD &end
        &transmute_elements name=SD, new_type=KSEXT &end
        &run_setup lattice=ring.lte, use_beamline=ring, p_central_mev=1500, {} &end
        &alter_elements name=*, item=N_SLICES, value=20, allow_missing_parameters=1 &end
        """
    path.write_text(
        start.format("parameters=errors.sdds")
        + """&run_control &end
        &error_control &end
        &error_element name=Q?, item=TILT, amplitude=2e-3, bind=0 &end
        &error_element name=Q?, item=DY, amplitude=2e-5, bind=0 &end
        &error_element name=S?, item=DY, amplitude=3e-4, bind=0 &end
        &bunched_beam &end
        &track &end
        """
    )
    elegant.run(path)
    assert b"mode=binary" in path.with_name("errors.sdds").read_bytes()
    second = """&load_parameters filename=errors.sdds, change_defined_values=1,
            force_occurence_data=1 &end
        &alter_elements name=*, item=SYNCH_RAD, value={}, allow_missing_parameters=1 &end
        &alter_elements name=RF, item=PHASE, value={} &end
        &run_control &end
        &closed_orbit output=%s.clo, closed_orbit_accuracy=1e-13 &end
        &twiss_output filename=%s.twi, output_at_each_step=1 &end
        &moments_output filename=%s.mom, output_at_each_step=1, equilibrium=1, n_slices=10 &end
        &bunched_beam &end
        &track &end
        """

    def solved(radiates, phase):
        path.write_text(start.format("rootname=ring") + second.format(radiates, phase))
        elegant.run(path)
        return radint.equilibrium(path)

    optics = solved(radiates=0, phase=180).optics()
    orbit = elegant.values(path.with_name("ring.clo"), "-columns=y")  # up to 1 mm
    dy = elegant.values(path.with_name("ring.twi"), "-columns=etay")  # up to 76 mm
    assert optics.y == close(orbit, 0, 1e-8)
    assert optics.dy == close(dy, 0, 5e-6)
    # elegant's moments need a radiating orbit, and the phase at which 200 kV give 73.22 keV.
    found = solved(radiates=1, phase=158.525)
    emittances = elegant.values(path.with_name("ring.mom"), "-parameters=e1,e2")
    assert (found.emittance_a, found.emittance_b) == close(emittances, 4e-3)
    assert found.notices == ()


@pytest.mark.parametrize("frequency", ["harmonic=134", "near_frequency=3.52e8"])
def test_the_cavities_that_rf_setup_sets(path, frequency):
    ring = RING.replace("(m, q1,", "(d, rc, rf, rf, m,").replace("q2, 8", "8")
    path.with_name("ring.lte").write_text("rc: recirc\n" + ring)
    path.write_text(
        f"""{SETUP}&twiss_output radiation_integrals=1 &end
        &rf_setup filename=rf.sdds, {frequency}, total_voltage=3e5 &end
        """
    )
    elegant.run(path)
    hertz, volts = elegant.values(path.with_name("rf.sdds"), "-parameters=Frequency,Voltage")
    lattice = radint.read_lattice(path)
    assert lattice.rf_frequency.max() == close(hertz)
    assert lattice.rf_voltage.sum() == close(volts)
    assert "not-followed" not in codes(lattice)


def test_all_defaults_written_out_by_elegant_change_nothing(path):
    types = "edrift moni watch,filename=w rcol sben csbend quad kquad "
    types += "sext ksext octu koct kquse mult hkick kicker evkick ekicker sole rfca rotate malign "
    types += "ccbend,l=0.1,angle=1e-3,k1=0.1 wiggler,l=0.2,k=1,poles=4 bedge,rho=9"
    lines = [f"x{number}: {text}" for number, text in enumerate(types.split())]
    members = ", ".join(line.partition(":")[0] for line in lines)
    text = "\n".join([*lines, f"ring: line=({members})\n"])
    path.with_name("ring.lte").write_text(text)
    expected = elegant.tracked(path, setup_with("parameters=all.sdds"))
    path.write_text(SETUP + "&save_lattice filename=saved.lte, suppress_defaults=0 &end\n")
    elegant.run(path)
    for commands in (
        SETUP + "&load_parameters filename=all.sdds &end",
        SETUP.replace("ring.lte", "saved.lte"),
    ):
        path.write_text(commands)
        assert assert_ends_at(path, expected, 3e-8).notices == ()


def test_the_parameters_and_defaults_are_those_of_elegants_dictionary(path):
    path.write_text("&print_dictionary filename=all.sdds, SDDS_form=1 &end\n")
    elegant.run(path)
    for entry in path.with_name("all.sdds").read_text("latin-1").split("* element type ")[1:]:
        name = entry.partition(":")[0]
        rows = re.findall(r'(?m)^"(\w+)" "[^"]*" "(\w+)"\s*(\S+)', entry)
        assert name in vocabulary.TYPES
        if name in vocabulary.PASSIVE:
            assert (name in vocabulary.WITHOUT_LENGTH) == all(key != "L" for key, *_ in rows)
        if name not in parameters.DEFAULTS:
            continue
        own = parameters.DEFAULTS[name]
        assert own.keys() <= {parameters.bare(key) for key, *_ in rows}
        for key, kind, text in rows:
            assert not parameters.lacks(name, key), (name, key)
            is_text = kind.lower() == "string"
            if parameters.bare(key) in own or not (is_text or vocabulary.is_idle(name, key)):
                default = text.strip('"').replace("NULL", "") if is_text else float(text)
                assert parameters.default_of(name, key) == default, (name, key)
