"""The text of OPA's files: what is read, what OPA loses, what is refused, and the limits."""

import gzip
import math
import random
import re

import pytest

import radint
from radint.adapters.opa.convert import to_lattice
from radint.adapters.opa.deck import Deck
from support.checks import close, notice
from support.cli import cli

PARTS = """energy = 1.5; {für den Ring; a comment}
d : drift, l = 0.4;
qf : quadrupole, l = 0.15, k = 2.25; qd : quadrupole, l = 0.3, k = -1.64;
b : bending, l = 1.2, t = 15, t1 = 7.5, t2 = 7.5;
cell : qf, d, b, d, qd, d, b, d, qf;
"""
RING = "ring : 12*cell;\n"
CELL = "QF D B D QD D B D QF".split()
I2 = 2 * math.pi * math.radians(15) / 1.2


def losses(lattice):
    return [each.text for each in lattice.notices if each.code == "opa-loses"]


@pytest.mark.parametrize(
    ("entries", "names"),
    [
        ("pair, -pair", "QF D D QF"),
        ("2*pair, -2*pair, 0*qd", "QF D QF D D QF D QF"),
        ("-outer", "QF D QD"),
        ("later", "QD QD"),
        ("Q\nF, { d, } q d,", "QF QD"),
        ("a_name_of_16_chaXX", "A_NAME_OF_16_CHA"),
    ],
)
def test_segments(read, entries, names):
    text = f"""{PARTS} a_name_of_16_characters : marker; pair : qf, d; outer : qd, -pair;
        part : {entries}; later : 2*qd; ring : b, part;"""
    lattice = read(text)
    assert lattice.name.tolist() == ["B", *names.split()]
    assert losses(lattice) == []


@pytest.mark.parametrize(
    ("ending", "options", "cells", "periods"),
    [
        ("ring : 3*cell, nper = 4;", {}, 3, 4),
        ("ring : nper = 12, cell;", {}, 1, 12),
        ("arc : cell, nper = 12; ring : 12*arc;", {}, 12, 1),
        ("arc : cell, nper = 12; ring : 12*arc;", {"sequence": "Arc"}, 1, 12),
        ("ring : cell, nper = 3;", {"periodicity": 12}, 1, 12),
        ("ring : 12*cell; part : cell; ring : 2*cell;", {}, 12, 1),
        ("part : cell; ring : marker; ring : 12*cell;", {}, 12, 1),
    ],
)
def test_the_ring_and_its_periodicity(read, ending, options, cells, periods):
    lattice = read(PARTS + ending, **options)
    assert (lattice.name.tolist(), lattice.periodicity) == (cells * CELL, periods)
    assert radint.equilibrium(lattice).i2 == close(I2)


def test_a_file_that_ends_in_a_part_names_its_rings(read):
    lattice = read(PARTS + RING + "arc : 2*cell;")
    assert len(lattice) == 18
    assert re.search("ARC, is no whole ring.*: RING$", notice(lattice, "chosen-line"))
    with pytest.raises(radint.InputError, match=r"no line rng.*ARC, RING, CELL"):
        read(PARTS + RING + "arc : 2*cell;", sequence="rng")


def test_the_energy(read):
    without = PARTS.replace("energy = 1.5;", "") + RING
    assert read(PARTS + RING).energy == 1.5e9
    assert read(without).energy == 1e9
    assert "1 GeV" in notice(read(without), "default-energy")
    assert (read(without, energy=3e9).energy, read(without, energy=3e9).notices) == (3e9, ())
    assert read(PARTS + RING, energy=3e9).energy == 3e9


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("(v+1)/(w-1)*2.", 1.2),
        ("-v*-.5e+0", 1.0),
        ("8/2/2-1-0.5", 0.5),
        ("twelve_chars", 0.25),
    ],
)
def test_formulas(read, formula, value):
    text = f"{PARTS} V = 2; w = 3*v; twelve_chars = 25E-2; x : drift, l = {formula}; r : b, x;"
    lattice = read(text)
    assert (lattice.length[-1], losses(lattice)) == (close(value), [])


@pytest.mark.parametrize(
    ("statements", "length", "words"),
    [
        ("x : drift, l = 0.2^2;", 0.2, "stops reading at '^2', so L is 0.2"),
        ("x : drift, l = 1d-1;", 1, "stops reading at 'D-1', so L is 1"),
        ("v = 0.1 + 0.1; x : drift, l = v;", 0.1, "so V is 0.1"),
        ("x : drift, l = pi;", 0, "PI is no variable that is defined above, so OPA takes L as 0"),
        ("x : drift, l = v; v = 1;", 0, "V is no variable"),
        ("v = sqrt(4); x : drift, l = v;", 0, "so V is not defined"),
        ("thirteen_char = 1; x : drift, l = thirteen_char;", 0, "over the 12 characters"),
        ("x : drift, l = -(1+1);", 0, "no -(...)"),
        ("x : drift, l = (1+1;", 0, "a bracket is not closed"),
        ("x : drift, l = 1.2.3;", 0, "1.2.3 is no number"),
        ("x : drift, l = 1,5;", 1, "5 has no '='"),
        ("x : drift, ax = 5, l;", 0, "L has no '='"),
        ("x : drift,\tl = 1;", 0, "loses L, because of the tab"),
        ("x : drift l = 1;", 0, "drops L=1, because no comma follows the type"),
        ("x : drift, l = 1 ax = 5;", 1, "stops reading at 'AX=5'"),
        ("x : drift, l = 1, l = 2;", 2, "L is given twice; the last value, 2, holds"),
        ("x : drift, l = 1; x : drift, l = 2;", 1, "X is defined twice"),
        ("v = 1; v = 2; x : drift, l = v;", 1, "the first value, 1, holds"),
        ("x : quadrupole, l = 1, k1 = 2;", 1, "quadrupole has no K1, so K1=2 is dropped"),
        ("x : sextupole, l = 1, k2 = 2;", 1, "sextupole has no K2"),
        ("x : bending, l = 1, t = 1, m = 2;", 1, "bending has no M"),
        ("x : multipole, n = 4, l = 1;", 0, "multipole has no L"),
        ("x : h-corrector, l = 1;", 0, "h-corrector has no L"),
        ("x : monitor, l = 1;", 0, "monitor has no L"),
        ("x : 3*-d;", 0.4, "loses the factor in 3*-D, and takes -D; write -3*D"),
        ("x : d, symmetry = 1;", 0.4, "drops SYMMETRY=1"),
        ("x : d; d, d;", 0.4, "neither ':' nor '='"),
        ("drift1 : drift, l = 1; x : drift1, d;", 0, "takes DRIFT1 for the type drift"),
        ("drift1 : drift, l = 1; x : drift1;", 0, "X is no segment"),
        ("x : drift, l = 1  y : drift, l = 2;", 2, "is a ';' missing?"),
        ("betax = 1  rotinv = 1; x : d;", 0.4, "is a ';' missing?"),
        ("! tilts \n rotinv = 1; x : d;", 0.4, "a comment needs { and }"),
        ("{ old { note } x : drift, l = 1; } x : d;", 1, "closes no comment"),
        ("{ note \n x : drift, l = 1; { note } x : d;", 0.4, "is a } missing?"),
        ("energy = 3; x : d;", 0.4, "ENERGY is given twice; the last value, 3, holds"),
    ],
)
def test_what_opa_loses_is_named_with_its_line(read, statements, length, words):
    lattice = read(f"{PARTS}{statements}\nring : b, x;")
    assert lattice.length[1:].tolist() == [length]
    assert [text for text in losses(lattice) if re.match(r"line 6\b", text) and words in text]


@pytest.mark.parametrize(
    ("ending", "words"),
    [("all : 2*ring", "no ';'"), ("{ note \n all : 2*ring;", "comment is not closed")],
)
def test_a_lost_last_segment_is_named(read, ending, words):
    lattice = read(PARTS + RING + ending)
    assert len(lattice) == 108
    assert re.match(f"line 7.*{words}", notice(lattice, "opa-loses"))


@pytest.mark.parametrize(
    "junk",
    [
        "7.opaenergy = 3; symmetry = 1; orbitdpp= 0.0;;",
        "title = a ring: the second; allocation = c:\\magnets.dat;",
        "{com a title; of {this ring com} betax = 9.3; dpp = 0.01; rotinv = 0;",
        "drift : drift, l = 1; d2 : drift, l = 2, block; marker : marker; m2 : marker;",
        "unused : drift, l = 2^2; spare : 3*-d, missing;",
        "kq = 1; q : quadrupole, l = 1, k = 2*kq;",
    ],
)
def test_harmless_text_gets_no_notice(read, junk):
    lattice = read(f"{PARTS}{junk}\n{RING}end;\n{{the end")
    assert (lattice.name.tolist(), lattice.energy, lattice.notices) == (12 * CELL, 1.5e9, ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "gzip"])
def test_encodings_and_line_ends(read, encoding):
    text = (PARTS + RING).upper().replace("\n", "\r\n")
    lattice = read(gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding))
    assert (lattice.name.tolist(), lattice.energy, lattice.notices) == (12 * CELL, 1.5e9, ())


def test_it_is_known_without_its_ending(write):
    assert radint.equilibrium(write(PARTS + RING, ".txt")).i2 == close(I2)


def test_the_command_line(write):
    ran = cli(
        "summary", write(PARTS + "ring : cell, nper = 12, k = 1; x : d;"), "--sequence", "ring"
    )
    assert ran.status == 0
    assert "1.5 GeV" in ran.out
    assert "line 6" in ran.out + ran.err


@pytest.mark.parametrize(
    ("statements", "words"),
    [
        ("ring : cell, missing;", "MISSING is not defined"),
        ("ring : cell, ring;", "contains itself"),
        ("ring : 2*(cell, d);", "an entry is written x, -x, 3\\*x or -3\\*x"),
        ("q : quad, l = 1; ring : cell, q;", "QUAD is not defined.*without a type's full name"),
        ("x : marker \n y : marker; ring : y;", "is a ';' missing"),
        ("ring : ;", "is empty"),
        ("k := 1;", "is empty.*OPA drops =1"),
        ("q : quadrupole, l = -1, k = 1;\nring : cell, q;", "negative length"),
        ("ring : cell, nper = 2.5;", "nper must be"),
        ("ring : cell, nper = 0;", "nper must be"),
        ("energy = 3 GeV;", "plain positive number"),
        ("energy = -3;", "plain positive number"),
        ("rotinv = yes;", "0 or 1"),
        ("x : drift, l = 1/0;", "divides by zero"),
        ("v = 1e200*1e200;", "no finite value"),
    ],
)
def test_errors_name_their_line(read, statements, words):
    with pytest.raises(radint.InputError, match=rf"line 6 \(.*{words}"):
        read(PARTS + statements)


def nested(depth):
    return "s1 : b;" + "".join(f"s{n + 1} : s{n};" for n in range(1, depth))


@pytest.mark.parametrize(
    ("statements", "limit", "words"),
    [
        (nested, 100, "nested more than 100 deep"),
        (lambda n: f"x : drift, l = {'(' * n}1{')' * n}; r : b, x;", 100, "more than 100 deep"),
        (lambda n: f"x : multipole, n = {n}, k = 1; r : b, x;", 40, "from 1 to 40"),
        (lambda n: f"r : b, nper = {n};", 2_000_000, "from 1 to 2,000,000"),
        (lambda n: f"r : b, {n - 1}*d;", 2_000_000, "over 2,000,000 elements"),
    ],
    ids=["segments", "brackets", "order", "periodicity", "elements"],
)
def test_limits(read, statements, limit, words):
    assert read(PARTS + statements(limit)).name[0] == "B"
    with pytest.raises(radint.InputError, match=rf"line 6 \(.*{words}"):
        read(PARTS + statements(limit + 1))


def test_segments_that_multiply_are_refused_without_being_written_out(read):
    segments = "s0 : b;" + "".join(f"s{n + 1} : 999999*s{n}, s{n};" for n in range(90))
    with pytest.raises(radint.InputError, match="over 2,000,000 elements"):
        read(PARTS + segments)


@pytest.mark.parametrize(("count", "last"), [(20, "line 25 "), (21, "in 1 more")])
def test_twenty_losses_are_named_one_by_one(read, count, last):
    found = losses(read(PARTS + "junk;\n" * count + RING))
    assert len(found) == count
    assert last in found[-1]


WORDS = [
    *";;;:::,,,===--**(){}\t\n/+.",
    *"0 1 3 -1 1e308 1e-320 99999999999999999999 é \u0663 d b x u cell ring v nper energy".split(),
    *"l k t n m rot lamb bmax f2 f3 half gap k1 rotinv drift bending combined undulator".split(),
    *"multipole solenoid sextupole rotation v-corrector".split(),
]
RICH = f"""{PARTS} v = 2*(1+0.5); rotinv = 1;
u : undulator, l = 0.6, lamb = 0.1, bmax = 1, f2 = 0.6, f3 = 0.5, half, rot = 9;
x : combined, l = 1, t = v, m = 1, gap = 30, k1 = 0.5; m : multipole, n = 3, k = 1/v;
s : solenoid, l = 1, k = 0.1; ring : 3*cell, u, -u, -2*x, m, s, nper = 4;"""


@pytest.mark.parametrize("seed", range(4))
def test_any_text_gives_a_lattice_or_an_error_with_its_line(seed):
    draw, tokens = random.Random(seed), re.findall(r"[\w.]+|\s+|.", RICH)
    lattices = 0
    for _ in range(250):
        text = list(tokens)
        for _ in range(draw.choice([1, 1, 2, 4, 60])):
            place = draw.randrange(len(text))
            text[place : place + draw.randrange(3)] = draw.choices(WORDS, k=draw.randrange(3))
        try:
            to_lattice(Deck("".join(text)))
            lattices += 1
        except radint.RadintError as error:
            if not re.match(r"line \d+ \(|no segment is defined", str(error)):
                pytest.fail(f"{error}\n{''.join(text)}")
    assert lattices > 50
