"""A study taken up again from its file."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import radint
from support import studies
from support.checks import close, codes

STORED = Path(__file__).parents[2] / "compatibility" / "893e243"


class Counting:
    """A correction that changes nothing, counts its calls, and may act as Ctrl-C."""

    def __init__(self, stop_at=None):
        self.calls, self.stop_at = 0, stop_at

    def __call__(self, ring):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        return ring


def run(out, seeds=6, lattice=None, errors=studies.ERRORS, **how):
    return radint.error_study(lattice or studies.ring(), errors, seeds, workers=1, out=out, **how)


@pytest.mark.parametrize("ending", ["json", "csv", "tfs"])
def test_a_resumed_study_is_the_one_that_ran_through(ending, tmp_path):
    path, second = tmp_path / f"study.{ending}", Counting()
    first = run(path, correct=Counting(stop_at=5), resume=True)
    assert (first.interrupted, first.table.row_count) == (True, 4)
    resumed, whole = run(path, correct=second, resume=True), run(None)
    assert second.calls == 1 + 2  # one stored seed is solved again, as a check
    assert (resumed.interrupted, codes(resumed)) == (False, codes(whole))
    assert list(resumed.table) == list(whole.table)
    for name in set(whole.table) - {"status"}:
        np.testing.assert_allclose(resumed.table[name], whole.table[name], rtol=1e-14)
    assert run(path, correct=second, resume=True).table.row_count == 6
    assert second.calls == 3 + 1


def test_a_corrected_study_can_be_made_longer(tmp_path):
    how = {"correct": studies.correction(), "resume": True}
    run(tmp_path / "study.json", 2, **how)
    run(tmp_path / "study.json", 3, **how)
    stored = radint.load_json(tmp_path / "study.json")[1]
    assert stored.skew_max == close(run(None, 3, correct=studies.correction()).table.skew_max)
    limited = radint.Correction(studies.ring(), "bpm", **studies.WINDINGS, limits={"skews": 1.0})
    with pytest.raises(radint.InputError, match="other errors or settings"):
        run(tmp_path / "study.json", 4, correct=limited, resume=True)


@pytest.mark.parametrize("ending", ["json", "csv"])
def test_a_study_of_the_last_release_resumes_with_no_option(ending, tmp_path):
    """``compatibility/893e243`` has what that commit wrote for ``run(path, 2, delta=0.004)``."""
    path = shutil.copy(STORED / f"study.{ending}", tmp_path)
    resumed = run(path, 4, delta=0.004, resume=True)
    assert {"resumed-method", "resumed-figures"} <= set(codes(resumed))  # J a has changed by 0.002
    whole = run(None, 4, delta=0.004, method="integrals").table
    assert resumed.table.emittance_b[2:] == close(whole.emittance_b[2:])
    assert resumed.table.i5b == close(whole.i5b, 1e-3)
    assert run(path, 5, delta=0.004, resume=True).table.row_count == 5


def test_failed_seeds_are_tried_again(tmp_path):
    calls = iter(range(100))

    def fails_at_first(ring):
        return None if next(calls) == 1 else ring

    assert list(run(tmp_path / "study.csv", correct=fails_at_first).failed) == [1]
    assert not run(tmp_path / "study.csv", correct=fails_at_first, resume=True).failed


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"seed": 1}, "other errors"),
        ({"delta": 1e-3}, "other errors"),
        ({"errors": studies.ERRORS.scaled(1.0001)}, "other errors"),
        ({"lattice": studies.ring(kf=1.96)}, "another ring or correction"),
        ({"correct": lambda ring: ring.replace(entry=None, exit=None)}, "another ring or corr"),
        ({"seeds": 2}, "holds seeds up to 2"),
    ],
)
def test_the_file_of_another_study_is_refused_and_kept(changed, words, tmp_path):
    path = tmp_path / "study.json"
    run(path, 3)
    before = path.read_bytes()
    with pytest.raises(radint.InputError, match=words):
        run(path, resume=True, **changed)
    assert path.read_bytes() == before


@pytest.mark.parametrize("ending", ["json", "csv", "tfs"])
@pytest.mark.parametrize("content", ["scan", "cut in its head", "empty"])
def test_a_file_that_holds_no_study_is_refused(ending, content, tmp_path):
    path = tmp_path / f"other.{ending}"
    if content == "scan":
        radint.save(radint.scan(studies.ring(), "delta", [0.0]), path)
    else:
        run(path, 2)
        path.write_bytes(b"" if content == "empty" else path.read_bytes()[:100])
    with pytest.raises(radint.InputError, match="no study to resume"):
        run(path, resume=True)


@pytest.mark.parametrize("ending", ["csv", "tfs"])
@pytest.mark.parametrize("missing", [3, 200])
def test_a_table_that_is_cut_off_loses_its_last_row_alone(ending, missing, tmp_path):
    path, second = tmp_path / f"study.{ending}", Counting()
    whole = run(path, 3)
    path.write_bytes(path.read_bytes()[:-missing])
    resumed = run(path, 3, correct=second, resume=True)
    assert second.calls == 1 + 1
    for name in set(whole.table) - {"status"}:
        np.testing.assert_allclose(resumed.table[name], whole.table[name], rtol=1e-14)


def test_a_study_of_the_first_release_is_refused_as_such(tmp_path):
    (tmp_path / "old.csv").write_text("seed,emittance_b,status\n0,1e-12,ok\n")
    with pytest.raises(radint.InputError, match="from a version of radint"):
        run(tmp_path / "old.csv", resume=True)


def test_a_study_without_a_good_seed_leaves_an_older_file(tmp_path):
    run(tmp_path / "study.json", 2)
    assert len(run(tmp_path / "study.json", 3, correct=lambda ring: None).failed) == 3
    assert radint.load_json(tmp_path / "study.json")[1].status.tolist() == ["ok", "ok"]
