"""Running elegant itself, and a small coupled ring for its command files."""

import os
import shutil
import subprocess

import numpy as np

from support.lattices import skip_or_fail

RING = """d: drif, l=0.45
m: mark
mid: mark
h: hkick, l=0.05, b2=30, kick=1e-5
qf: kquad, l=0.3, k1=2.25, n_slices=20
qd: quad, l=0.3, k1=-1.85
q1: kquad, l=0.1, k1=0.02, tilt=0.3, n_slices=20
q2: q1, k1=-0.03
sf: ksext, l=0.1, k2=9, n_slices=20
sd: sext, l=0.1, k2=-12
b: csbend, l=1.2, angle="pi 16 /", k1=-0.02, e1=0.15, e2=0.05, n_slices=30
r: rben, l=1.2, angle="pi 16 /", e1=0.02
rf: rfca, volt=2e5, freq="299792458 80.28087723041236 / 134 *", phase=180
cell: line=(qf, sf, d, b, d, qd, sd, d, r, d)
other: line=(qf, sf, d, -b, d, qd, sd, d, -r, d)
ring: line=(m, q1, 7*cell, h, other, mid, q2, 8*cell)
"""
SETUP = "&run_setup lattice=ring.lte, use_beamline=ring, p_central_mev=1500 &end\n"
#: Where the tracked particle starts: x, x', y, y' and the relative momentum offset.
START = (2e-4, -4e-5, -1e-4, 5e-5, 1e-4)
_TRACK = """
&run_control &end
&bunched_beam centroid[0]={}, {}, {}, {}, 0, {} &end
&track &end
"""


def program(name):
    """One of the programs that come with elegant."""
    return shutil.which(name) or skip_or_fail(f"needs {name}, from elegant, on the PATH")


def run(path):
    """Run a command file in its folder. A RuntimeError holds elegant's complaint."""
    definitions = path.with_name("definitions.rpn")
    definitions.write_text("3.141592653589793 sto pi pop\n0.51099906 sto mev pop\n")
    done = subprocess.run(
        [program("elegant"), path.name],
        cwd=path.parent,
        env={**os.environ, "RPN_DEFNS": definitions.name, "OMP_NUM_THREADS": "1"},
        capture_output=True,
        check=False,
        timeout=20,
    )
    if done.returncode:
        raise RuntimeError((done.stdout + done.stderr).decode(errors="replace")[-400:])


def values(path, what):
    """Numbers of a file of elegant, as ``sdds2stream`` gives them for "-columns=x,y"."""
    text = subprocess.check_output([program("sdds2stream"), path, what], text=True)
    return np.array(text.split(), float)


def tracked(path, commands):
    """Write these commands and those that track a particle once. Returns its x, x', y and y'."""
    head, word, tail = commands.rpartition("&run_setup")
    path.write_text(f"{head}{word} output=end.sdds,{tail}{_TRACK.format(*START)}")
    run(path)
    return values(path.with_name("end.sdds"), "-columns=x,xp,y,yp")


def table(columns, *pages):
    """The text of an SDDS file for &load_parameters. Each page is a list of rows."""
    types = {"ParameterValue": "double", "ElementOccurence": "long"}
    lines = [f"&column name={n}, type={types.get(n, 'string')} &end" for n in columns.split()]
    lines += ["&data mode=ascii &end", *(row for page in pages for row in (str(len(page)), *page))]
    return "\n".join(["SDDS1", *lines, ""])
