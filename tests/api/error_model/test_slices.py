"""Magnets that MAKETHIN or Xsuite have cut into thin slices."""

import json

import numpy as np
import pytest
import xtrack as xt

import radint
from radint.engine.error_model.bodies import Magnets
from support.checks import close, codes
from support.cli import cli

THICK = """
beam, particle=electron, energy=1.5;
qf: quadrupole, l=0.3, k1=2.44;
qd: quadrupole, l=0.3, k1=-1.78;
b: sbend, l=1.2, angle=pi/8, e1=0.15, e2=0.15;
ring: sequence, l=39.2;
{cells}
endsequence;
use, sequence=ring;
"""
CELL = "qf, at={0}+0.25; b, at={0}+1.45; qd, at={0}+2.7; b, at={0}+3.9;"
MAKETHIN = """
select, flag=makethin, class=quadrupole, slice=8;
select, flag=makethin, class=sbend, slice=16;
makethin, sequence=ring, style=teapot, makedipedge=true;
use, sequence=ring;
"""
SIGMAS = {"dy": 1e-5, "roll": 1e-5}


@pytest.fixture(scope="module")
def thin_file(tmp_path_factory):
    thick = THICK.format(cells="\n".join(CELL.format(4.9 * cell) for cell in range(8)))
    path = tmp_path_factory.mktemp("rings") / "thin.madx"
    path.write_text(thick + MAKETHIN)
    return path


@pytest.fixture(scope="module")
def thin(thin_file):
    return radint.read_lattice(thin_file)


def shifted(ring, start, end):
    """Emittance b with all that lies between two places [m] raised by the rms of ``dy``."""
    rows = np.flatnonzero((ring.s[:-1] > start - 1e-6) & (ring.s[1:] < end + 1e-6))
    return radint.equilibrium(ring.misaligned(rows, dy=SIGMAS["dy"])).emittance_b


@pytest.mark.parametrize(
    ("errors", "count", "span"),
    [
        ({"where": "qd"}, 8, (2.55, 2.85)),
        ({"where": "qd*"}, 8, (2.55, 2.85)),
        ({"where": "kind:bend"}, 16, (0.85, 2.05)),
        ({"where": "qf,b", "girder": ("qf", "b")}, 8, (0.1, 2.05)),
    ],
)
def test_slices_joined_by_name_move_as_their_magnet(thin, errors, count, span):
    family = radint.Errors(**errors, dy=SIGMAS["dy"], cut=np.inf, join_slices="names")
    found = radint.error_budget(thin, family)
    assert (found.table.row_count, codes(found)) == (count, [])
    assert found.table.emittance_b[0] == close(shifted(thin, *span), 1e-4)


def test_slices_turn_as_one_body(thin):
    magnets = Magnets.of(thin, "qd")
    moves = np.tile([0, 0, 0, 1e-4, 0, 0], (len(magnets), 1))
    rows = magnets.rows[magnets.number == 0]
    heights = -magnets.moved(thin, moves).entry[rows, 2, 6]
    assert heights == close(1e-4 * (thin.s[rows] - thin.s[rows[0]]), 1e-6, 1e-18)


@pytest.mark.parametrize("where", ["qd", "qd*", "kind:bend"])
def test_slices_that_are_drawn_apart_are_named(thin, where):
    with pytest.warns(radint.RadintNotice, match='join_slices="names"'):
        study = radint.error_study(thin, radint.Errors(where, **SIGMAS), 1, workers=1)
    assert codes(study) == ["slices-apart"]
    on_purpose = radint.Errors(where, **SIGMAS, join_slices=False)
    assert codes(radint.error_study(thin, on_purpose, 1, workers=1)) == []


def test_the_command_joins_slices_by_name(thin_file):
    errors = ["--error", "qd* dy=1e-5 join_slices=names", "--error", "qf* dy=1e-5"]
    [said] = json.loads(cli("budget", thin_file, *errors, "--json").out)["notices"]
    assert (said["code"], said["text"][:5]) == ("slices-apart", "qf..2")


def test_the_slices_carry_one_winding(thin):
    correct = radint.Correction(thin, "qf", {"y": "qd*"})
    rows = thin.select("qd..*")[:8]
    read = correct.readings(thin.with_multipole(rows, 0, skew=1e-7 / 8))
    assert correct.windings.row_count == 8
    assert correct.response_matrix("y", "steerer_y")[:, 0] == close(read.y / 1e-7, 1e-6)


def test_the_slices_of_xsuite():
    bend = xt.Bend(length=1.0, angle=0.1, edge_entry_angle=0.05, edge_exit_angle=0.05)
    elements = {"q": xt.Quadrupole(length=0.3, k1=1.0), "d": xt.Drift(length=1.0), "b": bend}
    line = xt.Line(elements, ["q", "d", "b", "d", "q", "d"])
    line.particle_ref = xt.Particles(mass0=xt.ELECTRON_MASS_EV, energy0=1e9)
    line.slice_thick_elements([xt.Strategy(xt.Teapot(3))])
    ring = radint.read_lattice(line)
    assert len(Magnets.of(ring, "q..*")) == 2
    whole = ring.name[Magnets.of(ring, "b..1").rows]
    assert whole.tolist() == ["b..entry_map", "b..0", "b..1", "b..2", "b..exit_map"]
