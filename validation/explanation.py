"""Explaining a difference: the known causes are taken out of the sums until no gap is left."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from radint.engine.errors import FrameworkError, RadintError
from radint.engine.notices import name_list

from .checks import (
    AGREES,
    EXPLAINED,
    FRAMEWORK,
    NEITHER,
    RADINT,
    UNEXPLAINED,
    Check,
    Experiment,
    Row,
    Step,
    in_words,
)
from .convergence import SETTLED, Limit, refine
from .quantities import MAIN
from .study import Active, Cause, Study
from .sums import parts, sum_tolerances, to_figures, to_sums

Progress: TypeAlias = Callable[[str], None]
_ADVICE = {
    RADINT: "Trust radint here",
    FRAMEWORK: "Trust the framework here",
    NEITHER: "This does not show which of the two is right",
}


def run_study(study: Study, progress: Progress) -> Check:
    """Compare, and try to explain each figure that differs."""
    code = study.pairing.prefix + study.code
    progress(code)
    try:
        first = study.theirs(())
        undamped = any(first.get(f"j_{mode}", 1.0) <= 0 for mode in "abe")
        if study.is_envelope and undamped and isinstance(study.methods.envelope, str):
            raise FrameworkError("like radint's envelope, it finds a mode that grows")
    except RadintError as error:
        return Check(code, notes=tuple(study.notes), failure=str(error), method=study.method)
    if not first.keys() & MAIN:
        study.notes.append("it gives no emittance or damping here, so only its optics are compared")
    search = _Search(study, first, progress)
    for cause in study.causes:
        if study.open:
            search.take_out(cause)
    rows, experiments = search.outcome()
    return Check(
        code,
        rows,
        (*study.notes, *search.unconverged),
        None,
        experiments,
        study.method,
        altered=study.pairing.altered,
    )


class _Search:
    """The sums of both sides, and how each cause has moved the figures that were still open."""

    def __init__(self, study: Study, first: dict[str, float], progress: Progress) -> None:
        self.study, self.progress, claimed = study, progress, study.claimed
        allowed = {n: a for n, a in study.methods.tolerances(claimed).items() if n in first}
        self.rows = {n: Row(n, claimed[n], first[n], a, AGREES) for n, a in allowed.items()}
        study.open = {n for n, row in self.rows.items() if abs(row.gaps[0]) > row.tolerance}
        self.allowed, self.active = sum_tolerances(claimed, allowed), Active()
        self.ours, self.theirs = self._sums(claimed), self._sums(first)
        # radint's own sums move only by what an imitation changes, so a fault in them stays.
        plain = study.ours(()) if study.open else {}
        self.offset = {name: self.ours[name] - plain[name] for name in self.ours.keys() & plain}
        self.made: dict[Experiment, str] = {}  #: with what was measured on the way
        self.unconverged: list[str] = []  #: a note on the last refinement

    def _sums(self, figures: dict[str, float]) -> dict[str, float]:
        return to_sums({n: figures[n] for n in self.rows if n in figures}, self.study.claimed)

    def take_out(self, cause: Cause) -> None:
        """Test one more cause, on top of those before it."""
        study, active = self.study, (*self.active, cause)
        test, evidence = cause.test(study.code), ""
        try:
            if isinstance(where := cause.applies(study), np.ndarray | list):
                test, where = cause.test(study.code, name_list(where)), len(where)
            if not where:
                return
            self.progress(f"{study.code}: {test.what}")
            imitated = study.ours(active)
            if cause.proof:
                evidence, at_fault = cause.proof(study, active)
                test = replace(test, favours=RADINT) if at_fault else test
            if refined := [each for each in active if each.refines and cause.reruns]:
                theirs, converged = self._converged(active, refined[-1])
                evidence = evidence or converged
            else:
                theirs = self._sums(study.theirs(active)) if cause.reruns else {}
        except RadintError as error:
            study.notes.append(f"this test could not be made: {test.what} ({error})")
            return
        self.ours |= {n: imitated[n] + shift for n, shift in self.offset.items() if n in imitated}
        self.theirs, self.active = self.theirs | theirs, active
        for each in active:
            self.theirs |= each.sums(self.theirs) if each.sums else {}
        if self._record(test):
            self.made[test] = evidence

    def _record(self, experiment: Experiment) -> bool:
        """Give a step to each open row that has moved or closed, and say whether there was one."""
        study, recorded = self.study, False
        ours, theirs = (to_figures(sums, study.claimed) for sums in (self.ours, self.theirs))
        near = {n: abs(self.theirs[n] - self.ours[n]) <= a for n, a in self.allowed.items()}
        for name in list(study.open):
            row, gap = self.rows[name], theirs[name] - ours[name]
            move = abs(gap - row.gaps[-1]) / row.tolerance
            # Sums that each agree may add up to a little more than a figure's own tolerance.
            is_near = move > 0.1 * SETTLED and all(near.get(part, True) for part in parts(name))
            if (closed := abs(gap) <= row.tolerance or is_near) or move > SETTLED:
                step, recorded = Step(experiment, ours[name], theirs[name]), True
                self.rows[name] = replace(row, steps=(*row.steps, step), verdict=EXPLAINED)
            if closed:
                study.open.remove(name)
        return recorded

    def _converged(self, active: Active, cause: Cause) -> tuple[dict[str, float], str]:
        """The limits of those of the code's sums that settle as it is refined, and how they do."""
        study, levels = self.study, self.study.levels(cause)

        def at_level(level: float) -> dict[str, float]:
            self.progress(f"{study.code}: {level:g} {cause.refines}")
            return self._sums(study.theirs(active, level))

        def finest(limit: Limit) -> str:
            return re.sub("^2 times", "twice", f"{levels[len(limit.values) - 1]:g} {cause.refines}")

        wanted = {p: self.allowed[p] for n in study.open for p in parts(n) if p in self.allowed}
        limits = refine(at_level, levels, wanted)
        settled = {n: each for n, each in limits.items() if each.uncertainty <= self.allowed[n]}
        self.unconverged = [
            f"up to {finest(limits[name])}, the {in_words(name)} does not converge"
            for name in sorted(wanted.keys() & limits.keys() - settled.keys())[:1]
        ]
        moves = {
            n: abs(s.values[0] - s.value) / wanted[n] for n, s in settled.items() if n in wanted
        }
        evidence = ""
        if moves:
            most = settled[max(moves, key=moves.__getitem__)]
            evidence = f"With {finest(most)} the result has converged"
            evidence += "" if most.order is None else f", at a measured order of {most.order:.1f}"
        return {name: each.value for name, each in settled.items()}, evidence

    def outcome(self) -> tuple[tuple[Row, ...], tuple[Experiment, ...]]:
        """The rows with their verdicts, and the tests that moved them with their advice."""
        judged = {bare: self._judged(bare, evidence) for bare, evidence in self.made.items()}
        rows = []
        for name, row in self.rows.items():
            steps = tuple(replace(step, experiment=judged[step.experiment]) for step in row.steps)
            verdict = UNEXPLAINED if name in self.study.open else row.verdict
            rows.append(replace(row, verdict=verdict, steps=steps))
        return tuple(rows), tuple(judged.values())

    def _judged(self, bare: Experiment, evidence: str) -> Experiment:
        effects = []
        for row in self.rows.values():
            for n, step in enumerate(row.steps):
                if step.experiment == bare:
                    before = row.difference(row.steps[n - 1] if n else None)
                    size = abs(row.gaps[n + 1] - row.gaps[n]) / row.tolerance
                    change = (
                        f"{in_words(row.quantity)} goes from {before} to {row.difference(step)}"
                    )
                    if abs(row.gaps[n + 1]) > abs(row.gaps[n]):
                        change += ", as this cause had been hiding another"
                    effects.append((row.is_main and size > 1, size, f"The difference in {change}"))
        favours, advice = bare.favours, _ADVICE[bare.favours]
        if self.study.open and favours == RADINT:
            favours, advice = NEITHER, "This explains only a part of the difference"
        trust = ". ".join(filter(None, [advice, max(effects)[2], evidence]))
        return replace(bare, trust=trust, favours=favours)
