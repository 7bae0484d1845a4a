"""Xsuite's own radiation results beside radint's, other codes' rings in Xsuite, and real rings."""

import pytest
import xtrack as xt

import radint
from radint import elements as el
from radint.adapters.xsuite import results
from radint.adapters.xsuite.export import carried, to_line
from radint.adapters.xsuite.optics import tracked_optics
from radint.engine.added_rf import AddedRF
from support import random_pyat, rings
from support.checks import assert_same_ring, close
from support.lattices import assert_matches_reference, machine, reference, shared
from support.optics import assert_same_optics
from support.xsuite import electron, fodo_ring, sliced


def assert_figures(theirs, found, rel):
    for name, value in theirs.items():
        ours = found.linear_bunch_length if name == "bunch_length" else getattr(found, name)
        assert value == close(ours, rel, 1e-20), name


def test_the_integrals_of_a_flat_ring_converge_with_the_slices():
    line = fodo_ring()
    found = radint.equilibrium(line)
    coarse, fine = (
        results.radiation_integrals(results.working_copy(line, found.lattice, n), found.lattice, 0)
        for n in (1, 90)
    )
    assert_figures(fine, found, 2e-4)
    assert coarse["emittance_a"] != close(found.emittance_a, 0.01)


@pytest.mark.parametrize("rf", [None, AddedRF(2e5, 50)])
def test_radiation_analysis_of_a_coupled_ring(rf):
    line = fodo_ring(voltage=1e5)
    line["skew"], line["qf1"].shift_y, line["rf"].phase = 0.02, 1e-4, 0.0
    lattice = radint.read_lattice(line)
    found = radint.equilibrium(lattice if rf is None else rf.put_in(lattice), method="envelope")
    copy = results.working_copy(line, lattice, 20)
    theirs = results.radiation_analysis(copy, lattice, found.delta, rf, taper=rf is not None)
    assert_figures(theirs, found, 0.002)
    assert line.tracker is None


@pytest.mark.parametrize(("mode", "slices"), [("thin", 1), ("thick", 2)])
def test_the_analysis_of_a_sliced_line_runs_at_the_offset_given(mode, slices):
    line = sliced(fodo_ring(voltage=1e5), 2, mode, xt.Bend)
    found = radint.equilibrium(line, delta=0.004)
    theirs = results.radiation_analysis(
        results.working_copy(line, found.lattice, slices), found.lattice, 0.004
    )
    assert theirs["tune_b"] == close(found.tune_b, abs=1e-4)
    assert theirs["tune_b"] != close(radint.equilibrium(line).tune_b, abs=1e-3)
    if mode == "thick":  # Xsuite's quanta come from a field that is too low by 1 + delta
        off, on = (
            results.radiation_analysis(
                results.working_copy(line, found.lattice, 8, kick_steps=16), found.lattice, delta
            )["emittance_a"]
            for delta in (0.004, 0.0)
        )
        growth = found.emittance_a / radint.equilibrium(line).emittance_a
        # The rest, a quarter of that, is of the order of the orbit's extra path in the bends.
        assert off / on * 1.004**3 == close(growth, 0.004)


def test_without_enough_rf_there_is_no_analysis():
    for voltage, cause in ((0.0, "needs a powered cavity"), (10.0, "too low")):
        line = fodo_ring(voltage=voltage)
        lattice = radint.read_lattice(line)
        with pytest.raises(radint.FrameworkError, match=cause):
            results.radiation_analysis(results.working_copy(line, lattice), lattice, 0.0)


def test_a_pyat_cell_in_xsuite():
    lattice = radint.read_lattice(machine("hmba.mat"))
    held, notices = carried(lattice)
    assert [notice.code for notice in notices] == ["not-carried"]
    found = radint.equilibrium(held)
    assert_same_ring(found, radint.equilibrium(lattice))
    copy = results.working_copy(to_line(held), held, 30)
    assert_figures(results.radiation_analysis(copy, held, 0.0), found, 2e-3)


@pytest.mark.parametrize("source", ["radint", "pyAT"])
def test_what_is_carried_tracks_in_xsuite_as_in_radint(source):
    lattice = (
        rings.random_ring(1)
        if source == "radint"
        else radint.read_lattice(random_pyat.random_ring(1))
    )
    held, _ = carried(lattice)
    found, original = (radint.equilibrium(one, delta=0.002) for one in (held, lattice))
    assert (found.tune_a, found.tune_b) == close((original.tune_a, original.tune_b), abs=1e-3)
    assert found.emittance_a == close(original.emittance_a, 0.01)
    line = to_line(held)
    back = radint.equilibrium(line, delta=0.002, periodicity=held.periodicity)
    assert_same_ring(back, found, 1e-5)
    assert_same_optics(back, tracked_optics(line, back))


def test_a_wiggler_is_named_and_keeps_its_focusing():
    lattice = el.build([el.wiggler("w", 1.0, 0.05, 1.5), el.drift("d", 1.0)], 1e9)
    held, [notice] = carried(lattice)
    assert notice.text.startswith("w: ")
    ends = [
        radint.forward(one, radint.Initial(3, 3)).optics().beta_b[-1] for one in (held, lattice)
    ]
    assert ends[0] == close(ends[1])


def real_line(case):
    given = reference(case)
    text = "\n".join(shared(name).read_text() for name in given["files"])
    line = xt.load(string=text, format="madx")[given["sequence"]]
    line.particle_ref = electron(given["energy"])
    return line


def settings(name):
    """The variables of a strength file."""
    env = xt.load(string=shared(name).read_text(), format="madx")
    return {name: env[name] for name in env.vars.keys() if name != "t_turn_s"}  # noqa: SIM118


def test_sls_2_thick_and_sliced_and_with_each_model_of_its_bends():
    line, skews = real_line("sls2"), settings("sls2_skews.str")
    assert_matches_reference(radint.equilibrium(line, delta=0.0), "sls2")
    line.vars.update(skews)
    assert_matches_reference(radint.equilibrium(line, delta=0.0), "sls2 skews")
    line.vars.update(dict.fromkeys(skews, 0.0) | settings("sls2_corrector.str"))
    plain = radint.equilibrium(line, delta=0.0, curvature_terms=False)
    assert_matches_reference(plain, "sls2 corrector")

    line.configure_bend_model(core="rot-kick-rot", edge="full")
    expected = reference("sls2 corrector")["with_curvature_terms"]
    thick = radint.equilibrium(line, path_change=0.0)
    for found in (thick, radint.equilibrium(sliced(line, 2, "thick", xt.Bend), path_change=0.0)):
        assert found.emittance_b == close(expected["emittance_b"], 3e-4)
        assert found.j_b == close(expected["j_b"], abs=2e-5)


def test_the_clic_ring():
    assert_matches_reference(radint.equilibrium(real_line("clic dr"), delta=0.0), "clic dr")
