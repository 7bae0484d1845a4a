"""Eight cases of an independent calculation, and the frameworks' own formulas on a flat ring."""

import re
from functools import cache

import at
import numpy as np
import pytest
import xfields
import xtrack

import radint
from radint.engine.added_rf import AddedRF
from support import madx, rings
from support.checks import close
from support.lattices import machine, shared
from support.scattering import BEAM, RATES, ebs, figures, finely_sliced, reference_cases

CASES = ["ebs flat", "sls2 flat", "clic dr flat", "sls2 skews", "ebs skews", "sls2 moebius"]


@cache
def ring_of(case):
    given = reference_cases()[case]
    if case.startswith("ebs"):
        lattice = ebs("skews" in case)
        return lattice.tilted("*", np.pi / 6) if "rolled" in case else lattice
    if case.startswith("clic"):
        return radint.read_lattice(shared("clic_dr.madx"), 2.86e9)
    files = ["sls2.madx", "sls2_skews.str"][: 1 + ("skews" in case)]
    lattice = radint.read_lattice([shared(name) for name in files], 2.7e9)
    for s, strength in re.findall(r"\((\d+\.\d+), (-?[\d.]+)\)", given["ring"]):
        skew = radint.elements.multipole("skew", ksl=[0, float(strength)])
        lattice = radint.insert(lattice, skew, float(s))
    return AddedRF(**given["rf"]).put_in(lattice)


@pytest.mark.parametrize("recipe", ["at_log_10", "tail_cut", "no_cut"])
@pytest.mark.parametrize("case", [*CASES, "ebs skews rolled"])
def test_reference(case, recipe):
    given = reference_cases()[case]
    right, tolerance = given["reference"], given["tolerance"]
    log = 10 if recipe == "at_log_10" else recipe
    beam = radint.scattering(
        ring_of(case), given["population"], given["acceptance"], log, given["given_emittance_b"]
    )
    before = beam.zero_current
    assert figures(before, BEAM) == close([given["zero_current"][n] for n in BEAM], tolerance)
    assert figures(before, RATES) == close(right[f"rates_{recipe}"], tolerance)
    assert before.touschek_lifetime == close(right["touschek_zero_current_beam"], tolerance)
    if recipe != "no_cut":
        assert figures(beam, BEAM) == close([right[f"steady_{recipe}"][n] for n in BEAM], tolerance)
    if recipe == "at_log_10":
        assert beam.touschek_lifetime == close(right["touschek_steady_beam_at_log_10"], tolerance)


def test_local_acceptance():
    given = reference_cases()["ebs local acceptance"]
    beam = radint.scattering(ebs(), 4e10, given["acceptance"], emittance_b=1e-11)
    right = given["reference"]["touschek_zero_current_beam"]
    assert beam.zero_current.touschek_lifetime == close(right, given["tolerance"])


@pytest.mark.parametrize("emittance_b", [1e-11, 1e-9])
def test_rates_and_logarithm_of_madx(emittance_b):
    pieces = {"qf": 30, "qd": 30, "sf": 10, "sd": 10, "b": 150, "d1": 50, "d2": 30}
    script = madx.RING.replace("pi/8", "pi/8/150")
    for name, count in pieces.items():
        script = re.sub(rf"(\n{name}: \w+, l=)([\d.]+)", rf"\g<1>\2/{count}", script)
        script = re.sub(rf"(?<=[ (]){name}(?=[,)])", f"{count}*{name}", script)
    with madx.session(madx.BEAM, script, madx.USE) as session:
        beam = radint.scattering(session, 2e10, 0.01, "madx", emittance_b).zero_current
        session.input(
            f"{madx.NO_RF} beam, npart=2e10, ex={beam.emittance_a}, ey={emittance_b}, "
            f"sigt={beam.bunch_length}, sige={beam.energy_spread}; twiss; ibs;"
        )
        times = [session.globals[f"ibs.t{plane}"] for plane in "xyl"]
        assert beam.coulomb_log == close(session.globals["ibs.coulog"], 1e-4)
    assert figures(beam, RATES) == close(1 / np.array(times), 3e-4)  # MAD-X has steps of 1 cm


def test_rates_of_xfields():
    ring = finely_sliced(rings.pyat_ring(), 0.01)
    beam = radint.scattering(ring, 2e10, 0.01, 10, 1e-10).zero_current
    optics = ring.get_optics(at.All)[2]
    columns = dict(
        zip(["betx", "bety", "alfx", "alfy"], [*optics.beta.T, *optics.alpha.T], strict=True)
    )
    columns |= dict(zip(["dx", "dpx", "dy", "dpy"], optics.dispersion.T, strict=True))
    particle = xtrack.Particles(energy0=ring.energy, mass0=xtrack.ELECTRON_MASS_EV, q0=-1)
    twiss = xtrack.TwissTable(
        {"name": np.arange(len(optics)).astype(str), "s": optics.s_pos, **columns}
    )
    twiss._data.update(
        particle_on_co=particle,
        gamma0=ring.gamma,
        beta0=ring.beta,
        line_length=ring.circumference,
        circumference=ring.circumference,
        method="4d",
    )
    sizes = {"gemitt_x": beam.emittance_a, "gemitt_y": 1e-10, "total_beam_intensity": 2e10}
    sizes |= {"sigma_delta": beam.energy_spread, "bunch_length": beam.bunch_length}
    formulas = xfields.ibs.BjorkenMtingwaIBS(twiss)
    rates = formulas.growth_rates(**sizes)
    # xfields has the rates of the amplitudes, and a logarithm of its own.
    right = 2 * 10 / formulas.coulomb_log(**sizes) * np.array([rates.Kx, rates.Ky, rates.Kz])
    assert figures(beam, RATES) == close(right, 3e-4)  # steps of 1 cm


@pytest.mark.parametrize(
    ("sides", "emittance_b"), [((-0.03, 0.02), 1e-11), ((-0.006, 0.006), 1e-10)]
)
def test_lifetime_of_pyat(sides, emittance_b):
    ring = finely_sliced(machine("hmba.mat").disable_6d(copy=True), 0.04)
    ring = at.Lattice([element for element in ring if element.Length], **ring.attrs)
    before = radint.scattering(ebs(), current=2e-3, acceptance=sides, emittance_b=emittance_b)
    before = before.zero_current
    sizes = {"emitx": before.emittance_a, "sigs": before.bunch_length, "sigp": before.energy_spread}
    table = np.tile(sides, (len(ring), 1))
    right = ring.get_lifetime(emittance_b, 2e-3, momap=table, epsrel=1e-6, **sizes)[0]
    assert before.touschek_lifetime == close(right, 5e-4)  # pyAT samples each 4 cm at its start
