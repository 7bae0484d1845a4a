"""Telling formats apart."""

import pytest

import radint
from radint.adapters.common.files import InputFile
from radint.adapters.sources import format_of

MAD8 = "LQ := 0.3 ! a length; in m\nQF: QUADRUPOLE, L=LQ, &\n K1=2\nD: DRIFT, L=1\nR: LINE=(QF,D)\n"
ELEGANT = "qf: kquad, l=0.3, k1=2\nd: drif, l=1\nr: line=(qf, d)\n"
MADX = "qf: quadrupole, l=0.3;\nr: sequence, l=1;\nqf, at=0.5;\nendsequence;\n"
TRACY = "{ring's}\ndefine lattice; energy=1;\nd: drift, l=1;\ncell: d, symmetry=1;\nend;\n"


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("ring.txt", ELEGANT, ".lte"),
        ("ring.LTE", "d: drift, l=1\nr: line=(d)", ".lte"),
        ("ring.new", "% 1 sto a\nd: drift, l=a\nr: line=(d)", ".lte"),
        ("ring", TRACY, ".lat"),
        ("ring.lat", "{ 'Twas a ring }\n" + TRACY, ".lat"),
        ("ring.lat", "{ 'name': 'ring' }\n" + TRACY, ".lat"),
        ("ring.lat", '{ "name": "ring" }\n' + TRACY, ".lat"),
        ("job.madx", 'call file="ring.madx";', "madx"),
        ("job", "/* all */ CALL 'ring.madx';", "madx"),
        ("job", "use sequence=ring;", "madx"),
        ("ring.lat", MADX, "madx"),
        ("ring.lte", MADX, "madx"),
        ("ring.m", MADX, "madx"),
        ("ring.madx", "system, \"python -c '\nimport numpy\n'\";\n" + MADX, "madx"),
        ("ring", "x = sqrt(2); eid = 3;\n" + MADX, "madx"),
        ("ring.mad8", MADX, "madx"),
        ("ring.madx", "/*\n" + ELEGANT * 9 + "*/\n" + MADX, "madx"),
        ("ring.txt", "ring = {...\natdrift('d', 1);...\n};", ".m"),
    ],
)
def test_the_content_tells_the_format(tmp_path, name, text, expected):
    assert format_of(InputFile.read(written(tmp_path, name, text))).name == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("ring.mad", MAD8, "MAD8"),
        ("ring.lat", MAD8, "MAD8"),
        ("ring.lte", MAD8, r"line 1 \(LQ := 0.3\).*MAD8.*sto"),
        ("ring.lte", ELEGANT.replace("k1=", "k1:="), "line 1 .*MAD8"),
        ("ring.lte", ELEGANT + "a: constant = 2", "line 4 .*MAD8"),
        ("ring.json", '{"elements": {"d": ["Drift", {"length": 1}]}}', "LatticeJSON"),
        ("ring.json", '{"elements": {"d": {"type": "Drift"}}, "main_cell": ["d"]}', "LatticeJSON"),
        ("ring.lat", "parameter[e_tot] = 3e9\nd: drift, l=1\nr: line=(d)\nuse, r", "Bmad"),
        ("ring.json", '[{"name": "ring", "elements": [{"type": "Drift"}]}]', "JSON list"),
        (
            "ring.sad",
            ";\nDRIFT D = (L = 1);\nQUAD QF = (L = .3 K1 = .6);\nLINE R = (QF D);",
            "SAD2XS",
        ),
        ("ring.txt", "DRIFT D =(L=1)\n  E =(L=2);\nLINE R =(D E);", "a SAD deck"),
        ("ring.py", "from ocelot import *\nd = Drift(l=1, eid='d')\n", "ocelot2elegant"),
        ("ring.txt", "d = Drift(l=1.0, eid='d')\ncell = (d, d)\n", "Ocelot"),
        ("ring.py", "import at\nring = at.Lattice([])\n", "a Python program"),
        ("job.bmad", "call, file = ring.bmad\nuse, ring\n", "Bmad"),
        ("job.mad", "call, filename = ring.mad\nuse, ring\ntwiss\n", "MAD8"),
        ("job.sad", 'FFS;\nGetMAIN["ring.sad"];\nUSE RING;', "SAD"),
        ("ring.txt", "MOMENTUM = 3 GEV; DRIFT D = (L = 1); LINE R = (D);", "SAD"),
        ("ring.bmad", "d: drift, l=1\nr: line=(d)\nuse, r", "Bmad"),
        ("ring.json", '{"atjson": 1, "elements": [{"FamName": "d"', "cut off"),
        ("ring.json", '{"elements": [{"Class": "Drift", "FamName": "d", "Length": 1}]}', "energy"),
        ("ring.repr", "{'name': 'r'}\nDrift('d', 1.0)\n", "energy"),
        ("ring.repr", "{'energy': 1e9}\nDrift('d', 1.0)\nDrift('e', ", "Drift.'e',.*cut off"),
    ],
)
def test_a_file_is_refused_for_what_it_is(tmp_path, name, text, message):
    with pytest.raises(radint.InputError, match=message):
        radint.read_lattice(written(tmp_path, name, text))
