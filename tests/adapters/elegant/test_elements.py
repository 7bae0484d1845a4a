"""elegant's elements and rings, against what elegant 2025.1Beta1 gives for them."""

import math
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest

import radint
from radint import elements as el
from radint.adapters.common.files import InputFile
from radint.adapters.elegant.sdds import first_page
from support.checks import close, codes

DATA = Path(__file__).parent / "data"
START = radint.Initial(1, 1, orbit=[1e-3, -4e-4, -7e-4, 5e-4], delta=2e-3)


def tracked():
    """Each deck of the table, with where elegant's particle ends and the tolerance."""
    tolerance = 0.0
    for line in (DATA / "tracked.txt").read_text().splitlines():
        if line.startswith("["):
            tolerance = float(line[1 : line.index("]")])
        elif line.startswith(("+", "-")):
            end, text = line.split("  ")
            deck = text.replace(" | ", "\n") if "|" in text else f"A: {text}\nRING: LINE=(A)"
            yield pytest.param(deck, np.array(end.split(), float) / 1e3, tolerance, id=text)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = shutil.copytree(DATA, tmp_path_factory.mktemp("elegant") / "data")

    def written(text):
        (folder / "ring.lte").write_text(text)
        return folder / "ring.lte"

    return written


@pytest.mark.parametrize(("deck", "expected", "tolerance"), list(tracked()))
def test_a_particle_ends_where_elegants_does(written, deck, expected, tolerance):
    found = radint.forward(written(deck), START, energy=1.5e9, sequence="ring")
    optics = found.optics()
    assert [optics[key][-1] for key in ("x", "xp", "y", "yp")] == close(expected, 0, tolerance)
    if "FRINGE1I1" not in deck and "PITCH" not in deck:
        assert "left-out" not in codes(found)


def test_a_ring_with_a_wiggler_against_twiss_output(written):
    text = """d: drif, l=0.45
        qf: kquad, l=0.3, k1=2.4
        qd: quad, l=0.3, k1=-1.9
        b: rben, l=1.2, angle="pi 16 /", k1=-0.02, hgap=0.02
        w: wiggler, l=0.2, b=1.8, poles=8
        cell: line=(qf, d, b, d, qd, d, b, d)
        ring: line=(16*cell, w)"""
    found = radint.equilibrium(written(text), 1.5e9)
    assert (found.tune_a, found.tune_b) == close((4.9342402125, 3.9196657489))
    # elegant has older constants, and follows the wiggler's own dispersion in steps.
    figures = found.emittance_a, found.j_a, found.energy_loss, found.energy_spread
    assert figures == close((8.397565e-08, 1.1480837, 74082.915, 5.426040e-4), 3e-6)


@pytest.mark.parametrize(
    ("order", "orbit", "dy", "tolerance"),
    [
        (1, (-2.010459e-4, -1.751111e-3), -0.0385545, 2e-4),  # terms of third order, at 2 mm
        (2, (-2.016007e-4, -1.750496e-3), -0.0365467, 2e-4),
    ],
)
def test_a_ring_with_errors_against_closed_orbit(written, order, orbit, dy, tolerance):
    text = f"""d: drif, l=0.45
        s: ksext, l=0.1, k2=-12
        b: csbend, l=1.2, angle="pi 16 /", k1=-0.02, e1=0.1, e2=0.1, hgap=0.02, edge_order={order}
        qf: kquad, l=0.3, k1=2.25
        qd: kquad, l=0.3, k1=-1.85
        q1: qd, dy=5e-4, tilt=2e-3
        q2: qf, dx=3e-4
        cell: line=(qf, d, b, d, qd, s, d, b, d)
        ring: line=(7*cell, q2, d, b, d, q1, s, d, b, d, 8*cell)"""
    optics = radint.equilibrium(written(text), 1.5e9).optics()
    assert (optics.x[0], optics.y[0]) == close(orbit, 3e-5)
    assert optics.dy[0] == close(dy, tolerance)


def test_a_cavitys_phase_and_default_frequency(written):
    text = "rf: rfca, l=0.3, volt=2e6, phase=150\nring: line=(rf)"
    found = radint.read_lattice(written(text), 1.5e9)
    late = 1e-10  # s
    gain = found.rf_voltage * np.sin(found.rf_phase - 2 * np.pi * found.rf_frequency * late)
    assert gain == close([2e6 * math.sin(math.radians(150) + 2 * np.pi * 500e6 * late)])


def test_a_kick_map_stands_for_its_undulator(written):
    text = 'u: ukickmap, l=2, periods=40, kref=1, field_factor=2, input_file="k"\nr: line=(u)'
    found = radint.forward(written(text), START, energy=1.5e9)
    ideal = el.build(el.wiggler("u", 2, 0.05, 2 / (93.3729 * 0.05)), 1.5e9)  # K = 93.37 B period
    assert found.i2 == close(radint.forward(ideal, START).i2, 1e-5)
    assert codes(found) == ["left-out"]


@pytest.mark.parametrize(("order", "mark"), [("<", "little"), (">", "big")])
@pytest.mark.parametrize("by_column", [0, 1])
def test_a_binary_table(order, mark, by_column):
    head = f"""SDDS3\n!# {mark}-endian
        &parameter name=note, type=string, description="a & b" &end
        &parameter name=fixed, type=double, fixed_value=0.5 &end
        &parameter name=radius, type=float &end
        &column name=order, type=short &end
        &column name=KnL, type=double &end
        &data mode=binary, column_major_order={by_column} &end\n"""
    rows = ("hhdd", 1, 2, 0.1, 0.2) if by_column else ("hdhd", 1, 0.1, 2, 0.2)
    data = head.encode() + struct.pack(order + "ii2sf" + rows[0], 2, 2, b"ab", 0.25, *rows[1:])
    page = first_page(InputFile(Path("t.sdds"), data, ""))
    assert page.parameters == {"fixed": 0.5, "radius": 0.25}
    assert page.columns == {"order": [1, 2], "KnL": [0.1, 0.2]}
    for end in range(0, len(data), 7):
        with pytest.raises(radint.InputError, match="no whole SDDS table"):
            first_page(InputFile(Path("t.sdds"), data[:end], ""))
