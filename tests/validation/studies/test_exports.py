"""Each export, run by its code with radiation on, is the ring that was written out."""

import dataclasses
import re

import numpy as np
import pytest

import radint
from radint import elements as el
from radint.adapters.common.registry import FRAMEWORKS
from radint.adapters.madx import export as madx_export
from radint.adapters.sources import read_source
from radint.validation.explanation import run_study
from radint.validation.methods import Methods
from radint.validation.pairing import Pairing
from radint.validation.studies import STUDIES
from support import rings
from support.bmad import need_bmad
from support.checks import close
from support.compared import row
from support.marks import long


def drawn(seed):
    """A random ring with an orbit, a wiggler of straight dipoles, and a negative drift."""
    field = np.random.default_rng(seed).uniform(0.01, 0.03)
    poles = [el.corrector("pole", sign * field, length=0.05) for sign in (1, -1, -1, 1)]
    more = el.build([poles, el.drift("back", -0.2)], rings.ENERGY)
    return rings.with_rf(rings.random_ring(seed).joined([more]), 3e5, 8)


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.parametrize("code", ["pyAT", "MAD-X", "Xsuite", "Bmad"])
def test_the_code_finds_the_original_in_its_copy(code, seed):
    if code == "Bmad":
        need_bmad()
    source = read_source(drawn(seed))
    original = radint.equilibrium(source.lattice, method="envelope")
    methods = Methods(source.lattice, radint.equilibrium(source.lattice, method="integrals"))
    pairing = Pairing.exported(code, source, methods)
    check = run_study(STUDIES[code][1](pairing), lambda _: None)
    assert check.verdict in ("agrees", "explained"), check
    if any("differs from the original" in note for note in check.notes):
        assert code == "MAD-X"  # its bends have no skew gradient, and their own curvature terms
        original = radint.equilibrium(pairing.source.lattice, method="envelope")
    # A code's coarse sampling aside, the loss needs no explanation.
    assert row(check, "energy_loss").framework == close(original.energy_loss, 0.01)
    for name in ("emittance_a", "emittance_b"):
        assert row(check, name).radint == close(getattr(original, name), 0.002)
    theirs, ours = pairing.optics(), pairing.methods.integrals.optics()
    for column, states, plane in (
        ("y", theirs.states.orbit, 2),
        ("dy", theirs.states.dispersion, 2),
    ):
        expected = ours[column][theirs.places]
        assert states[:, plane] == close(expected, 0, 0.005 * np.abs(expected).max()), column


@long
def test_a_fault_in_an_export_is_called_ours(monkeypatch):
    right = madx_export.to_script

    def without_vertical_kicks(*given):
        return re.sub(r"vkick=[^,;]*", "vkick=0", right(*given))

    monkeypatch.setattr(madx_export, "to_script", without_vertical_kicks)
    comparison = radint.compare(drawn(2))
    for check in comparison.checks[2:]:
        assert check.verdict == "failed"
        assert "radint's export is at fault, not the other code" in check.failure
    assert comparison.advice.startswith("Use radint's figures")


def test_a_copy_that_is_another_ring_is_named_with_its_differences(monkeypatch):
    framework = FRAMEWORKS["pyAT"]

    def stronger(lattice, asked):
        return framework.export(lattice.replace(multipoles=1.001 * lattice.multipoles), asked)

    monkeypatch.setitem(FRAMEWORKS, "pyAT", dataclasses.replace(framework, export=stronger))
    source = read_source(rings.ring())
    methods = Methods(source.lattice, radint.equilibrium(source.lattice))
    [note] = Pairing.exported("pyAT", source, methods).notes
    assert note.startswith("radint's copy for pyAT differs from the original: ")
    assert "tune a by +" in note
