"""MAD-X sessions, and a small ring of our own written for MAD-X."""

import contextlib
import subprocess

import numpy as np
from cpymad.madx import Madx

CELL = """
kf = 1.8; kd = -1.3; ksq = 0;
qf: quadrupole, l=0.3, k1:=kf;
qd: quadrupole, l=0.3, k1:=kd;
sf: sextupole, l=0.1, k2=1;
sd: sextupole, l=0.1, k2=-1;
b: sbend, l=1.5, angle=pi/8, k1=-0.05;
d1: drift, l=0.5;
d2: drift, l=0.3;
ch: hkicker; cv: vkicker; bpm: monitor;
cell: line=(qf, sf, ch, bpm, d1, b, d2, qd, sd, cv, bpm, d1, b, d2);
"""
#: The ring of ``rings.pyat_ring``, with steerers and a skew lens.
RING = (
    CELL
    + """
skew: multipole, ksl:={0, ksq};
rf: rfcavity, volt=0.3, harmon=8, lag=0.5;
ring: line=(rf, 3*cell, skew, 5*cell);
"""
)
BEAM = "beam, particle=electron, energy=1.5;\n"
USE = "use, sequence=ring;\n"
ERRORS = """
ksq = 0.02;
eoption, seed=7;
select, flag=error, class=quadrupole;
ealign, dx:=1e-4*gauss(), dy:=1e-4*gauss(), dpsi:=1e-3*gauss();
efcomp, dkn:={0, 1e-3*gauss()};
select, flag=error, clear;
"""
#: MAD-X's cavities act in TWISS; this keeps the energy constant.
NO_RF = "rf->volt = 0;"


@contextlib.contextmanager
def session(*scripts, **options):
    with Madx(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options) as madx:
        for script in scripts:
            assert madx.input(script)
        yield madx


def write(path, *parts):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(parts))
    return path


def assert_same_sequence(found, expected):
    np.testing.assert_equal(vars(found), vars(expected))
