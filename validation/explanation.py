"""Explaining a difference: experiments are run, one on top of the other, until the gap closes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, TypeAlias

from radint.engine.equilibrium import Equilibrium
from radint.engine.errors import FrameworkError, RadintError

from .comparison import AGREES, EXPLAINED, UNEXPLAINED, Check, Experiment, Row, Step
from .quantities import RELATIVE, Values, paired, tolerance

#: The keys of the experiments that are in force.
Active: TypeAlias = frozenset[str]
Progress: TypeAlias = Callable[[str], None]

#: An experiment is shown for a row if it moves the gap by this share of the tolerance.
_MOVED = 0.3


class Study(ABC):
    """One function of a framework, and the experiments that may reconcile radint with it."""

    code: ClassVar[str]
    #: The keys of the experiments that change the framework's run; the others change radint's.
    THEIRS: ClassVar[frozenset[str]]

    def __init__(self, found: Equilibrium) -> None:
        self.found = found
        self.notes: list[str] = []

    @abstractmethod
    def experiments(self) -> list[Experiment]:
        """Those that apply to this lattice, in the order in which to try them."""

    @abstractmethod
    def theirs(self, active: Active) -> Values:
        """The framework's figures."""

    @abstractmethod
    def ours(self, active: Active) -> Values:
        """radint's figures, computed again."""

    def claimed(self) -> Values:
        """radint's figures as the user gets them."""
        return {name: value for name, value in self.found.to_dict().items() if value is not None}


def run_study(study: Study, progress: Progress, prefix: str = "") -> Check:
    """Compare, and try to explain each row that differs."""
    code, claimed = prefix + study.code, study.claimed()

    def framework(active: Active) -> Values:
        values = study.theirs(active & study.THEIRS)
        if bad := [name for name, value in values.items() if not math.isfinite(value)]:
            raise FrameworkError(f"it gave NaN for {', '.join(bad)}")
        return paired(values, claimed, study.found.periods)

    progress(code)
    try:
        first = theirs = framework(frozenset())
    except RadintError as error:
        return Check(code, notes=tuple(study.notes), failure=str(error))
    names = [name for name in RELATIVE if name in first and name in claimed]
    allowed = {name: tolerance(name, claimed) for name in names}
    gaps = {name: first[name] - claimed[name] for name in names}
    steps: dict[str, list[Step]] = {name: [] for name in names if abs(gaps[name]) > allowed[name]}
    differing, active, ours = set(steps), frozenset[str](), claimed
    experiments = study.experiments()
    for experiment in experiments:
        if not differing:
            break
        progress(f"{code}: {experiment.what}")
        trial = active | {experiment.key}
        try:
            if experiment.key in study.THEIRS:
                theirs = framework(trial)
            else:
                ours = _shifted(claimed, study.ours(frozenset()), study.ours(trial - study.THEIRS))
        except RadintError as error:
            study.notes.append(f"could not try: {experiment.what} ({error})")
            continue
        active = trial
        for name in differing & theirs.keys() & ours.keys():
            gap = theirs[name] - ours[name]
            closed = abs(gap) <= allowed[name]
            if closed or abs(gap - gaps[name]) > _MOVED * allowed[name]:
                steps[name].append(Step(experiment, ours[name], theirs[name]))
            gaps[name] = gap
            if closed:
                differing.remove(name)

    def row(name: str) -> Row:
        verdict = UNEXPLAINED if name in differing else EXPLAINED if name in steps else AGREES
        return Row(
            name, claimed[name], first[name], allowed[name], verdict, tuple(steps.get(name, ()))
        )

    shown = {step.experiment for made in steps.values() for step in made}
    made = tuple(experiment for experiment in experiments if experiment in shown)
    return Check(code, tuple(map(row, names)), tuple(study.notes), experiments=made)


def _shifted(claimed: Values, plain: Values, changed: Values) -> Values:
    """The claimed figures, moved by what an experiment changes and by nothing else.

    So an error in the claim stays in it, and no experiment can compute it away.
    """
    return {
        n: v + changed[n] - plain[n] if n in changed and n in plain else v
        for n, v in claimed.items()
    }
