"""elegant's command files: against the edited lattice, their notices, faults and limits."""

import ast
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radint
from support.checks import assert_same_ring, close, codes, notice
from support.elegant import RING, SETUP, table

ELECTRON_MASS = 0.51099895e6  # eV
ENERGY = math.hypot(1.5e9, ELECTRON_MASS)
PLAIN = "ElementName ElementParameter ParameterValue"
TILT = "item=TILT, value=0.01"
FILES = {
    "ring.lte": RING,
    "tilts": table(PLAIN, ["QD TILT 0.01"], ["SD K2 -6"]),
    "lost": table(f"{PLAIN} ElementOccurence", ["QD TILT 0.01 17"]),
    "mixed": table(PLAIN, ["Q? DY 1e-5"]),
    "cut": table(PLAIN, ["QD TILT 0.01", "QF TILT 0.01"])[:-14],
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("elegant")

    def read(text, name="run.ele", **options):
        (folder / name).write_bytes(text.encode(errors="replace"))
        return radint.read_lattice(folder / name, **options)

    for name, text in FILES.items():
        (folder / name).write_text(text)
    read.folder = folder
    return read


@pytest.mark.parametrize(
    ("commands", "old", "new"),
    [
        (f"{SETUP}&alter_elements name=qd, {TILT} &end", "-1.85", "-1.85, tilt=0.01"),
        (f"{SETUP}&alter_elements name=Q?, type=QUAD, {TILT} &end", "-1.85", "-1.85, tilt=0.01"),
        (f"{SETUP}&load_parameters filename=tilts &end", "-1.85", "-1.85, tilt=0.01"),
        (
            f"{SETUP}&alter_elements name=R, item=E1, value=0.1, differential=1 &end",
            "1=0.02\n",
            "1=0.12\n",
        ),
        (f"{SETUP}&replace_elements name=Q2 &end", "q2, 8", "8"),
        (f'{SETUP}&insert_elements name=MID, element_def="q3: q1" &end', "mid, q2", "q1, q2"),
        (f"&transmute_elements name=Q2 &end\n{SETUP}", "q1, k1=-0.03", "drif, l=0.1"),
        (f"{SETUP}&stop &end\n&alter_elements name=QD, {TILT}", "", ""),
    ],
)
def test_a_command_gives_the_edited_lattice(read, commands, old, new):
    assert old in RING
    expected = radint.equilibrium(read(RING.replace(old, new), "edited.lte", energy=ENERGY))
    assert_same_ring(radint.equilibrium(read(commands)), expected, 1e-7)


def test_the_energy_and_the_line(read):
    assert read(SETUP).energy == close(ENERGY)
    assert read(SETUP, energy=2e9).energy == 2e9
    assert read(SETUP.replace("_mev=1500", '="{rpnl 2 3 *}"')).energy == close(
        math.sqrt(37) * ELECTRON_MASS, 1e-8
    )
    assert len(read(SETUP, sequence="cell")) == 10
    stored = '&rpn_expression expression="{} sto p" &end\n'
    text = stored.format(1500) + SETUP.replace("1500", '"(p)"') + stored.format(1)
    assert read(text).energy == close(ENERGY)


def test_a_field_in_tesla_acts_on_the_chosen_particle(read):
    (read.folder / "field.lte").write_text("q: kquad, l=1, b=0.1, bore=0.05\nring: line=(q)")
    found = read("&change_particle name=proton &end\n" + SETUP.replace("ring.lte", "field.lte"))
    assert found.multipoles[0, 1] == close(2 * 299792458 / 1.5e9)


@pytest.mark.parametrize(
    "command",
    "correct chromaticity correct_tunes correct_coupling vary_element link_elements optimize "
    "modulate_elements ramp_elements rf_setup insert_sceffects load_knobs transmute_elements "
    "change_start new_in_elegant".split(),
)
def test_a_command_that_is_not_followed_is_named(read, command):
    said = notice(read(f"{SETUP}&{command} name=Q1 &end"), "not-followed")
    assert said.startswith(f"line 2 (&{command})")


def test_nothing_is_executed(read):
    made = read.folder / "made"
    assert "not-followed" in codes(read(f'&subprocess command="touch {made}" &end\n{SETUP}'))
    with pytest.raises(radint.InputError, match="shell command"):
        read(SETUP.replace("1500", f'"{{touch {made}}}"'))
    assert not made.exists()


@pytest.mark.parametrize(
    ("commands", "code", "said"),
    [
        (f"&alter_elements name=QD, {TILT} &end\n{SETUP}", "not-followed", "stands before"),
        (SETUP + SETUP, "chosen-line", "of the 2 runs"),
        (SETUP.replace("use_beamline", "beamline"), "left-out", "beamline: no field"),
        (f"{SETUP.strip()} &alter_elements name=QD, {TILT} &end", "skipped-line", "line 1"),
        (SETUP + "&load_parameters filename=tilts &end", "left-out", "page 1 of tilts"),
        (SETUP + "&load_parameters filename=mixed &end", "mixed-types", "Q?: "),
        (SETUP + "&load_parameters filename=no, allow_missing_files=1 &end", "not-followed", "no"),
        (SETUP.replace("&end", "default_order=1 &end"), "switched-off", "SD: default_order=1"),
        (SETUP.replace("&end", "default_order=1 &end"), "first-order", "QD, R: "),
        (SETUP + "&alter_elements name=QF, item=NEWS, value=1 &end", "left-out", "NEWS"),
    ],
)
def test_a_notice(read, commands, code, said):
    assert any(each.code == code and said in each.text for each in read(commands).notices)


def test_a_zero_that_is_not_the_default_is_named(read):
    text = "x: cwiggler, l=1, periods=9, b_max=1, sinusoidal=1, pole1_factor=0, pole2_factor=1"
    found = read(text + "\nr: line=(x)", "edited.lte", energy=ENERGY)
    assert "leaves out POLE1_FACTOR of" in notice(found, "left-out")


def test_a_copy_of_a_rectangular_bend_stays_one(read):
    text = "rb: rben, l=1, angle=0.1\nx: rb, angle=0.2\nring: line=(x)"
    found = read(text, "edited.lte", energy=ENERGY)
    assert (found.circumference, *found.edge_angle[0]) == close((0.1 / math.sin(0.1), 0.1, 0.1))
    assert notice(found, "copied-bend").startswith("X: ")


@pytest.mark.parametrize(
    ("fields", "count", "argument", "size", "cut"),
    [
        ("name=Q*, item=TILT, amplitude=1e-3, cutoff=2", 34, "roll", 2e-3, 2),
        ("name=q[df], item=dy, amplitude=1e-5, cutoff=0", 32, "dy", 2e-5, 10),
        (
            "element_type=KQUAD, exclude=QF, item=K1, fractional=1, amplitude=1e-3",
            2,
            "strength",
            2e-3,
            3,
        ),
        ("name=B, item=ETILT, type=uniform, amplitude=3e-5", 16, "roll", 2e-5 * 3**0.5, 10),
    ],
)
def test_the_errors_of_the_notice_run(read, fields, count, argument, size, cut):
    ring = read(f"{SETUP}&error_control error_factor=2 &end\n&error_element {fields} &end")
    said = notice(ring, "errors-not-drawn")
    call = ast.parse(re.search(r"radint\.Errors\(.*?\)", said)[0], mode="eval").body
    errors = radint.Errors(call.args[0].value, **{k.arg: k.value.value for k in call.keywords})
    assert len(ring.select(errors.where)) == count
    assert (getattr(errors, argument), errors.cut) == close((size, cut), 1e-5)
    assert ("bind" in said) == (count > 2)
    study = radint.error_study(ring, [errors], seeds=2, workers=1)
    assert np.ptp(study.table.emittance_b) > 0


@pytest.mark.parametrize(
    "fields",
    ["name=B, item=K1, fractional=1", "name=QF, item=K1", "name=QF, item=DX, type=sampled"],
)
def test_errors_that_have_no_like(read, fields):
    found = read(f"{SETUP}&error_element {fields}, amplitude=1e-3 &end")
    assert "has nothing for" in notice(found, "errors-not-drawn")


DIVIDED = f"{SETUP}&divide_elements name=QD, maximum_length=0.1 &end\n{SETUP}"
REFUSED = {
    "line 2 .*has no field valeu": "&alter_elements name=QD, item=TILT, valeu=1 &end",
    "value takes one value, and has 2": "&alter_elements name=QD, item=TILT, value=0,01 &end",
    "value takes one value, and has 0": "&alter_elements name=QD, value=, item=TILT &end",
    "value=1d-2 is no number": "&alter_elements name=QD, item=TILT, value=1d-2 &end",
    "the macro <t>": "&alter_elements name=QD, item=TILT, value=<t> &end",
    "no element fits QX": f"&alter_elements name=QX, {TILT} &end",
    "occur only once": f"&alter_elements name=QD, {TILT}, after=QF &end",
    "end_occurence must not": f"&alter_elements name=QD, {TILT}, start_occurence=2 &end",
    "SD is a SEXT, which has no parameter HKICK": "&alter_elements name=S?, item=HKICK &end",
    "line 4 .*t is no stored variable": '&rpn_expression expression="0 sto t" &end\n'
    '&rpn_expression expression="rnd sto t" &end\n'
    '&alter_elements name=QD, item=TILT, value="(t)" &end',
    "line lacks: QD#17": "&load_parameters filename=lost &end",
    "cut is no whole SDDS table": "&load_parameters filename=cut &end",
    "has no page 3": "&load_parameters filename=tilts, skip_pages=2 &end",
    "SD is defined twice": '&replace_elements name=SD, element_def="SD: DRIF, L=0.1" &end',
    "nothing would be inserted": '&insert_elements name=QX, element_def="X: MARK" &end',
    "makes a MARK of it": f"&transmute_elements name=SD, new_type=MARK &end\n{SETUP}",
    "it needs a name": f"&transmute_elements type=SEXT &end\n{SETUP}",
    "line 5 .*divides QD": DIVIDED + "&load_parameters filename=lost &end",
    "divides QD": DIVIDED + "&alter_elements name=QD, item=L, value=0.3 &end",
    "line 2 .*names no lattice": "&run_setup p_central=100 &end",
    "with expand_for": SETUP.replace("&end", "expand_for=beam &end"),
    "back_tracking": SETUP.replace("&end", "back_tracking=1 &end"),
    "line 2 .*quotation mark": '&twiss_output filename="a &end\n&save_lattice filename="b &end',
    "line 2 .*&end is missing": "&run_control\n&track &end",
    "run.ele includes itself": "&include_commands filename=run.ele &end",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_named_with_its_command(read, message):
    with pytest.raises(radint.InputError, match=message):
        read(SETUP + REFUSED[message])


def nested_files(read, depth, suffix):
    statement = {"ele": "&include_commands filename={} &end\n", "lte": "#include: {}\n"}[suffix]
    for number in range(1, depth + 1):
        text = statement.format(f"part{number + 1}") if number < depth else "! the last\n"
        (read.folder / f"part{number}").write_text(text)
    return statement.format("part1")


def nested_lines(depth):
    inner = "".join(f"l{n + 1}: line=(l{n})\n" for n in range(1, depth))
    return f"l1: line=(d)\n{inner}use, l{depth}"


def with_lattice(read, text):
    return read("d: drif, l=1\n" + text, "edited.lte", energy=ENERGY)


LIMITS = {
    "commands deep": (10, lambda read, n: read(nested_files(read, n, "ele") + SETUP)),
    "commands included": (1000, lambda read, n: read(nested_files(read, 1, "ele") * n + SETUP)),
    "lattices deep": (
        10,
        lambda read, n: with_lattice(read, nested_files(read, n, "lte") + "r: line=(d)"),
    ),
    "lattices included": (
        1000,
        lambda read, n: with_lattice(read, nested_files(read, 1, "lte") * n + "r: line=(d)"),
    ),
    "lines": (100, lambda read, n: with_lattice(read, nested_lines(n))),
    "brackets": (100, lambda read, n: with_lattice(read, f"r: line={'(' * n}d{')' * n}")),
    "elements": (2_000_000, lambda read, n: with_lattice(read, f"r: line=({n}*d)")),
    "order": (40, lambda read, n: with_lattice(read, f"m: mult, order={n}, knl=1\nr: line=(m)")),
}


@pytest.mark.parametrize("name", LIMITS)
def test_a_limit_just_below_and_just_above(read, name):
    limit, attempt = LIMITS[name]
    assert len(attempt(read, limit))
    with pytest.raises(radint.InputError, match=f"{limit:,}|{limit}"):
        attempt(read, limit + 1)


def test_an_insertion_beyond_the_limit_of_elements(read):
    (read.folder / "long.lte").write_text("m: mark\nd: drif, l=1\nring: line=(m, 1999999*d)")
    text = (
        SETUP.replace("ring.lte", "long.lte") + '&insert_elements name=M, element_def="X: M" &end'
    )
    with pytest.raises(radint.InputError, match=r"line 2 .*over 2,000,000 elements"):
        read(text)


WHOLE = f"""&transmute_elements name=SD, new_type=KSEXT &end ! a comment
&rpn_expression expression="0.01 sto t" &end
{SETUP}&alter_elements name=Q[DF], item=TILT, value="(t 2 /)", s_start=1, s_end=40 &end
&load_parameters filename_list="tilts", skip_pages=1, include_name_pattern=S* &end
&insert_elements name=QD, skip=0, total_occurrences=1, occurrence[0]=2,
    element_def="X: MULT, KNL=0.001, GROUP=\\"a b\\"" &end
&replace_elements name=SF, skip=4 &end
&error_element name=Q*, item=DY, amplitude=1e-5 &end
"""
WORDS = '" & &end ! = , ( ) [ ] * \\ { } < \n 0 -1 1e308 1e-320 nan [9-0] %s &stop ² é'.split(" ")
fuzz = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def garbled(data, text):
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        patch = data.draw(st.sampled_from(WORDS) | st.text(max_size=3))
        text = text[:start] + patch + text[start + data.draw(st.integers(0, 6)) :]
    return text


def assert_lattice_or_line(read, text):
    try:
        assert math.isfinite(read(text).circumference)
    except radint.InputError as error:
        assert re.search(r"line \d+|has no &run_setup", str(error))


def test_the_file_to_be_garbled_is_read(read):
    assert "X" in read(WHOLE).name


@fuzz
@given(st.data())
def test_a_garbled_file_gives_a_lattice_or_a_message_with_its_line(read, data):
    assert_lattice_or_line(read, garbled(data, WHOLE))


@fuzz
@given(st.data())
def test_a_garbled_table_gives_a_lattice_or_a_message_with_its_line(read, data):
    (read.folder / "garbled").write_bytes(garbled(data, FILES["tilts"]).encode(errors="replace"))
    assert_lattice_or_line(read, SETUP + "&load_parameters filename=garbled &end")


@pytest.mark.parametrize("piece", ["{", '"', "\\", "[", "*?", "<a", "(", "a=", "&end ", "!\n"])
def test_a_long_run_of_one_sign(read, piece):
    for quote in ("", '"'):
        text = f"&alter_elements {TILT}, name={quote}{piece * 5000}{quote} &end"
        assert_lattice_or_line(read, SETUP + text)
