"""The flags of ``radint errors`` and ``radint budget`` against the functions behind them."""

import json

import numpy as np
import pytest

import radint
from support import studies
from support.checks import close
from support.cli import cli

FLAGS = [
    *("--error", "q?,s? dy=1e-4 roll=5e-4 skew2=1e-4 normal3=2e-4 radius=0.01 join_slices=0"),
    *("--error", "bpm dx=2e-5 gain=0.01 cut=2", "--girder", "qf", "sf", "* dy=3e-5"),
    *("--monitors", "bpm", "--steerers", "s?", "--steerers-y", "sd", "--tunes", "qf", "qd"),
    *("--quadrupoles", "q?", "--skews", "s?", "--regularisation", "0.02", "--iterations", "9"),
    *("--limits", "steerers=1e-2, skews=0.1", "--weights", "amplitude=1"),
]
ERRORS = [
    radint.Errors(
        "q?,s?",
        dy=1e-4,
        roll=5e-4,
        skew={2: 1e-4},
        normal={3: 2e-4},
        radius=0.01,
        join_slices=False,
    ),
    radint.Errors("bpm", dx=2e-5, gain=0.01, cut=2),
    radint.Errors("*", dy=3e-5, girder=("qf", "sf")),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("ring") / "ring.json"
    radint.to_pyat(studies.ring()).save(str(path))
    return path


@pytest.fixture(scope="module")
def correct(path):
    return radint.Correction(
        path,
        "bpm",
        **studies.WINDINGS | {"steerers": {"x": "s?", "y": "sd"}},
        regularisation=0.02,
        iterations=9,
        limits={"steerers": 1e-2, "skews": 0.1},
        weights={"amplitude": 1},
    )


def test_errors_resumes_a_study_that_python_began(path, correct, tmp_path):
    out, plot = tmp_path / "study.json", tmp_path / "skews.svg"
    radint.error_study(path, ERRORS, 2, correct=correct, workers=1, out=out)
    ran = cli(
        "errors", path, *FLAGS, "--seeds=4", "--workers=2", "--resume", "--out", out,
        "--plot", plot, "--figure", "skew_max",
    )  # fmt: skip
    assert (ran.status, ran.out.splitlines()[0]) == (0, "4 seeds, 0 failed"), ran.err
    expected = radint.error_study(path, ERRORS, 4, correct=correct, workers=1).table
    assert radint.load_json(out)[1].emittance_b == close(expected.emittance_b)
    assert "skew_max" in plot.read_text()


def test_budget_as_json(path, correct):
    ran = cli("budget", path, *FLAGS, "--json", "--by", "quantity", "--target", "2 pm")
    printed, expected = json.loads(ran.out), radint.error_budget(path, ERRORS, correct)
    assert printed["emittance_b"] == close(expected.emittance_b)
    assert printed["shares"]["quantity"] == expected.shares("quantity").quantity.tolist()
    alone = np.array(printed["tolerances"]["alone"], float)
    np.testing.assert_allclose(alone, expected.tolerances(2e-12).alone, rtol=1e-9)
    assert None in printed["tolerances"]["alone"]


def test_budget_as_text_table_and_picture(path, tmp_path):
    out, plot = tmp_path / "budget.tfs", tmp_path / "budget.png"
    ran = cli("budget", path, "--error=q? roll=0.03", "--target=1nm", "--out", out, "--plot", plot)
    assert ran.status == 0
    assert ran.out.startswith("mean emittance b: ")
    assert "sigmas for a mean of 1 nm" in ran.out
    assert "notice: the errors are too large" in ran.err
    assert out.read_text().count('"roll"') == 16
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("errors", "at least one --error"),
        ("errors --error=qf,b2=1e-4", "no key 'b2'"),
        ("errors --error=qf,dy=1e-5 --resume", "output file"),
        ("errors --error=qf,dy=1e-5 --skews=sf --correct=a:b", "either --correct"),
        ("errors --error=qf,dy=1e-5 --figure=skew_max", "no figure 'skew_max'"),
        ("errors --error=qf,dy=1e-5 --figure=j_a --figure=j_b", "--figure once"),
        ("errors --error=qf,dy=1e-5 --monitors=bpm", "nothing to correct with"),
        ("budget --error=qf,dy=1e-5 --skews=sf --limits=1e-3", "by these keys"),
        ("budget --error=qf,dy=1e-5 --target=small", "write 0.5pm"),
        ("budget --error=qf,dy=1e-5 --target=-1pm", "give more than"),
    ],
)
def test_bad_flags(path, line, words):
    command, *flags = line.split()
    ran = cli(command, path, *flags)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err
