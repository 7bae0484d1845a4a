"""The known differences to Xsuite, each closed by its own computation."""

import numpy as np
import pytest
import xtrack as xt

import radint
from support import xsuite
from support.checks import close
from support.compared import assert_settled, causes, row


def test_thin_slices_are_cut_further():
    line = xsuite.fodo_ring(voltage=2e5)
    thick = radint.equilibrium(line)
    comparison = radint.compare(xsuite.sliced(line, 4, "thin"))
    assert_settled(comparison)
    assert "sliced" in causes(comparison.checks[1], "emittance_a")
    # Four slices of Teapot's leave an error of the order of (bend's phase advance / 4)^2.
    assert comparison.equilibrium.emittance_a == close(thick.emittance_a, 0.02)


@pytest.mark.parametrize("delta0", [0.0, "zero_mean"])
def test_a_line_keeps_the_taper_that_it_has(delta0):
    line = xsuite.fodo_ring(voltage=2e7)
    line.particle_ref = xsuite.electron(3.5e9)
    line.replace_all_repeated_elements()
    line.configure_radiation(model="mean")
    line.compensate_radiation_energy_loss(delta0=delta0, verbose=False)
    comparison = radint.compare(line)
    assert_settled(comparison)
    loss = line.twiss(radiation_analysis=True).energy_loss
    assert row(comparison.checks[1], "energy_loss").radint == close(loss, 1e-3)


@pytest.mark.parametrize("slices", [1, 4])
def test_the_slices_of_a_straight_bend_have_too_weak_a_field(slices):
    line, angle = xsuite.fodo_ring(), np.pi / 8
    line["kd"] = -1.5
    for name in (name for name in line.element_names if name.startswith("b")):
        body = xt.RBend(length_straight=1.0, angle=angle, rbend_model="straight-body")
        line._element_dict[name] = body
    comparison = radint.compare(
        xsuite.sliced(line, slices, "thick", xt.RBend) if slices > 1 else line
    )
    assert_settled(comparison)
    emittance = row(comparison.checks[1], "emittance_a")
    assert causes(comparison.checks[1], "emittance_a")[-1] == "chord"
    cube = np.sinc(angle / (2 * np.pi)) ** 3
    assert emittance.steps[-1].framework == close(cube * emittance.radint, 1e-3)
