"""Explaining a difference: experiments are run, one on top of the other, until the gap closes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from typing import Any, ClassVar, TypeAlias

from radint.engine.arrays import Array
from radint.engine.errors import FrameworkError, RadintError

from . import checks
from .checks import AGREES, EXPLAINED, UNEXPLAINED, Check, Experiment, Row, Step
from .convergence import SETTLED, refine
from .pairing import Pairing
from .quantities import Values, modes_swapped, moved, paired

Progress: TypeAlias = Callable[[str], None]


class Kind(Enum):
    """What an experiment changes. That decides whom it speaks for, if it closes a gap."""

    MENDS = "the framework computes the same ring more carefully"
    IMITATES = "radint makes a simplification of the framework's"
    REMOVES = "the framework's ring loses something that radint lacks"
    COMPLETES = "radint gains something that the framework has"
    SIMPLIFIES = "both compute a simpler ring"


_THEIRS = (Kind.MENDS, Kind.REMOVES, Kind.SIMPLIFIES)
_OURS = (Kind.IMITATES, Kind.COMPLETES, Kind.SIMPLIFIES)
_FAVOURS = {
    **dict.fromkeys((Kind.MENDS, Kind.IMITATES), checks.RADINT),
    **dict.fromkeys((Kind.REMOVES, Kind.COMPLETES), checks.FRAMEWORK),
    Kind.SIMPLIFIES: checks.NEITHER,
}
_ADVICE = {
    checks.RADINT: "Trust radint",
    checks.FRAMEWORK: "Trust the framework for this part",
    checks.NEITHER: "This does not show which to trust",
}


@dataclass(frozen=True)
class Trial:
    """An experiment that is yet to be made."""

    key: str
    kind: Kind
    what: str
    cause: str


#: The keys of the experiments that are in force.
Active: TypeAlias = frozenset[str]


class Study:
    """One function of a framework, and the experiments that may reconcile radint with it.

    As it stands here, it compares the ``results`` of an origin and makes no experiments.
    """

    code = ""  #: the function's name, if the framework has several
    is_envelope: ClassVar[bool] = False
    whose_shares: ClassVar[str] = "the framework's"

    def __init__(self, pairing: Pairing) -> None:
        self.pairing, self.methods, self.source = pairing, pairing.methods, pairing.source
        self.code = self.code or pairing.still.name
        self.origin: Any = self.source.origin  #: each framework's studies state its class
        self.found = found = self.methods.integrals
        #: The framework's integrals of the ring as it is, computed once.
        self.given = cache(lambda: pairing.still.results(found))
        self.method, self.claimed, self.notes = self.methods.claims(self.is_envelope)
        self.notes += pairing.notes
        self.allowed = self.methods.tolerances(self.claimed)
        self.open = dict(self.allowed)  #: the tolerances of the figures that still differ
        self.evidence: dict[str, str] = {}  #: what an experiment measured on its way, by key
        self.faults: set[str] = set()  #: the keys of those that showed the framework at fault
        self.progress: Progress = lambda _: None

    def trials(self) -> Iterator[Trial]:
        """The experiments that can matter on this lattice, in the order in which to make them."""
        return iter(())

    def theirs(self, active: Active) -> Values:
        """The framework's figures; those left out stay as they were."""
        return self.given()

    def ours(self, active: Active) -> Values:
        """radint's figures from its integrals, computed again."""
        return self.claimed

    @property
    def swapped(self) -> bool:
        """Whether the framework's first mode is radint's mode b."""
        return modes_swapped(self.given(), self.claimed, self.found.periods)

    def shares(self) -> dict[str, Array]:
        """Each element's share of the framework's integrals of one period, if it has integrals."""
        return {}

    def paired(self, values: Values) -> dict[str, float]:
        """The framework's figures that radint has too, under the names of radint's modes."""
        matched = paired(values, self.claimed, self.found.periods)
        matched = {name: matched[name] for name in self.allowed if name in matched}
        if bad := [name for name, value in matched.items() if not math.isfinite(value)]:
            raise FrameworkError(f"it gave NaN for {', '.join(bad)}")
        return matched

    def converged(
        self, trial: Trial, run: Callable[[float], Values], levels: Sequence[float], unit: str
    ) -> dict[str, float]:
        """The limits of a framework's figures as it is refined, of those that settle."""

        def at_level(level: float) -> Values:
            self.progress(f"{self.code}: {level:g} {unit}")
            return self.paired(run(level))

        limits = refine(at_level, levels, self.open)
        settled = {n: each for n, each in limits.items() if each.uncertainty <= self.allowed[n]}
        self.notes = [note for note in self.notes if not note.startswith(trial.what)]
        for name in sorted(self.open.keys() & limits.keys() - settled.keys())[:1]:
            how = "refining makes it worse" if limits[name].worsens else "it does not settle"
            series = ", ".join(f"{value:.6g}" for value in limits[name].values)
            self.notes.append(f"{trial.what} gives {name} = {series}: {how}")
        if followed := [name for name in settled if name in self.open]:
            moves = {n: abs(limits[n].values[0] - limits[n].value) / self.open[n] for n in followed}
            name = max(moves, key=moves.__getitem__)
            finest, order = levels[len(limits[name].values) - 1], limits[name].order
            self.evidence[trial.key] = f"{name} settles by {finest:g} {unit}"
            if order is not None:
                self.evidence[trial.key] += f", at a measured order of {order:.1f}"
        return {name: each.value for name, each in settled.items()}


def run_study(study: Study, progress: Progress) -> Check:
    """Compare, and try to explain each row that differs."""
    code, claimed, study.progress = study.pairing.prefix + study.code, study.claimed, progress
    progress(code)
    try:
        first = study.paired(study.theirs(frozenset()))
        undamped = any(first.get(f"j_{mode}", 1.0) <= 0 for mode in "abe")
        if study.is_envelope and undamped and isinstance(study.methods.envelope, str):
            raise FrameworkError("like radint's envelope, it finds a mode that grows")
    except RadintError as error:
        return Check(code, notes=tuple(study.notes), failure=str(error), method=study.method)
    rows = {n: Row(n, claimed[n], value, study.allowed[n], AGREES) for n, value in first.items()}
    study.open = {n: r.tolerance for n, r in rows.items() if abs(_gap(r)) > r.tolerance}
    made, moves = _experiments(study, first)
    judged = {trial: _judged(study, trial, rows, moves) for trial in made}
    for name, after in moves.items():
        steps = tuple(Step(judged[trial], *values) for trial, values in after.items())
        verdict = UNEXPLAINED if name in study.open else EXPLAINED
        rows[name] = replace(rows[name], verdict=verdict, steps=steps)
    return Check(
        code, tuple(rows.values()), tuple(study.notes), None, tuple(judged.values()), study.method
    )


#: By figure, radint's and the framework's value after each experiment that moved them.
_Moves: TypeAlias = dict[str, dict[Trial, tuple[float, float]]]


def _gap(pair: Row | Step) -> float:
    return pair.framework - pair.radint


def _experiments(study: Study, first: Values) -> tuple[list[Trial], _Moves]:
    """Make experiments until no figure is left open. Returns those that moved one, and how."""
    moves: _Moves = {name: {} for name in study.open}
    ours, theirs, active = dict(study.claimed), dict(first), frozenset[str]()
    made, plain = [], study.ours(active) if study.open else {}
    for trial in study.trials() if study.open else ():
        study.progress(f"{study.code}: {trial.what}")
        gaps, tried = {name: theirs[name] - ours[name] for name in study.open}, active | {trial.key}
        try:
            mine = moved(study.claimed, plain, study.ours(tried)) if trial.kind in _OURS else ours
            if trial.kind in _THEIRS:
                theirs |= study.paired(theirs | dict(study.theirs(tried)))
        except RadintError as error:
            study.notes.append(f"could not try: {trial.what} ({error})")
            continue
        ours, active = mine, tried
        for name, before in gaps.items():
            gap = theirs[name] - ours[name]
            if abs(gap) <= study.allowed[name]:
                del study.open[name]
            if name not in study.open or abs(gap - before) > SETTLED * study.allowed[name]:
                moves[name][trial] = ours[name], theirs[name]
        if any(trial in steps for steps in moves.values()):
            made.append(trial)
        if not study.open:
            break
    return made, moves


def _judged(study: Study, trial: Trial, rows: dict[str, Row], moves: _Moves) -> Experiment:
    """An experiment with its advice, which rests on what it did on this ring."""
    bare, effects = Experiment(trial.key, trial.what, ""), []
    for name, steps in moves.items():
        row = rows[name]
        before = Step(bare, row.radint, row.framework)
        for each, values in steps.items():
            after = Step(bare, *values)
            if each == trial:
                change = f"{row.difference(before)} to {row.difference(after)}"
                size = abs(_gap(after) - _gap(before)) / row.tolerance
                effects.append((size, f"the difference in {name} goes from {change}"))
            before = after
    favours = checks.RADINT if trial.key in study.faults else _FAVOURS[trial.kind]
    advice = _ADVICE[favours]
    if study.open and favours == checks.RADINT:
        favours, advice = checks.NEITHER, "This explains a part only"
    evidence = "; ".join(filter(None, [max(effects)[1], study.evidence.get(trial.key)]))
    trust = f"{advice}: {trial.cause}. Here {evidence}"
    return replace(bare, trust=trust, favours=favours, cause=trial.cause)
