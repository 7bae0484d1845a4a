"""The search for the values that meet the targets with the least change.

It has two stages of SciPy's least squares. The first weighs each target by its distance in the
variables, and adds the size of the change, so it finds the valley of the least change. The second
weighs the targets by their tolerances, and steps straight onto them.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError, UnstableError
from ..following import ModeFollower
from .design import NO_SOLUTION, Design, Point
from .figures import followed
from .first_step import first_step
from .targets import Goals

#: The weights of the change and of a minimised figure in the first stage, beside the targets'.
_CHANGE, _MINIMISED = 0.03, 0.1
#: A minimised figure is followed down no further if that takes so many times the change.
_DEARER = 1.5
#: The first stage is to leave no more than this share of the change to the second.
_SHORT = 0.01
#: The search ends when no target is missed by more than this share of its tolerance.
_CLOSE = 0.1
#: A limit is aimed at from inside by this share of its tolerance, so that it is kept.
_MARGIN = 0.3


@dataclass(frozen=True)
class Trial:
    """A ring that the search has solved."""

    change: Array  #: of the variables, in the search's units
    point: Point
    figures: Array  #: with the modes named as they were at the start
    follower: ModeFollower


class _FinishedError(Exception):
    """Ends a stage."""


class Search:
    """One match, from some values of the variables. ``present`` is the best ring so far."""

    def __init__(
        self,
        design: Design,
        goals: Goals,
        values: Array,
        report: Callable[[str], None],
        follows_modes: bool = True,
    ) -> None:
        self.design, self.goals, self.steps = design, goals, 0
        self._report, self._follows_modes = report, follows_modes
        self._origin, self._limits = design.knobs.start, design.knobs.column("limits").T
        point, follower = design.at(np.clip(values, *self._limits)), ModeFollower()
        # The variables of a kind have one unit, so that their changes count alike.
        kind = np.unique(design.knobs.column("attribute"), return_inverse=True)[1]
        self._units = np.sqrt(np.bincount(kind) / np.bincount(kind, point.strengths**2))[kind]
        self._bounds = (self._limits - self._origin) / self._units
        change = (point.values - self._origin) / self._units
        self.present = self._last = Trial(
            change, point, followed(follower, point.ring, goals.figures), follower
        )
        names = np.repeat([each.name for each in goals.figures], [*map(len, goals.figures)])
        self._is_emittance_b = names == "emittance_b"
        self._sloped: tuple[Trial | None, Array] = None, np.zeros(0)

    def run(self, most_steps: int) -> Trial:
        """The best ring that is found in so many steps."""
        goals, minimises = self.goals, self.goals.minimised.any()
        if goals.are_met(self.present.figures).all() and not minimises:
            return self.present
        before = self.present.figures
        # What has no gradient yet, as the emittance b of a flat ring, waits for the other targets.
        waits = np.linalg.norm(self._slopes(), axis=1) < 1e-3 * np.abs(goals.miss(before))
        if waits.any():
            self._stage(
                replace(goals, minimised=goals.minimised | waits), most_steps // 5, is_last=True
            )
        self._leave_flat_ring()
        self._towards_least_change(most_steps // (2 if minimises else 5))
        # The limits that hold the change back are to be reached, and not passed.
        pinned = goals.pinned(before, self.present.figures, _MARGIN)
        if (pinned.lower != goals.lower).any() or (pinned.upper != goals.upper).any():
            self._stage(pinned, min(self.steps + most_steps // 5, most_steps), is_last=True)
        self._stage(goals, most_steps, is_last=True)
        return self.present

    def _leave_flat_ring(self) -> None:
        """The step that no gradient shows, if one is needed."""
        goals, start = self.goals, self.present.change
        step = first_step(
            self.present.point,
            self._units,
            goals.lower[self._is_emittance_b].max(initial=0.0),
            self._bounds - start,
            self._slopes(),
            goals.miss(self.present.figures, _MARGIN) * ~goals.minimised,
            lambda step: goals.miss(self._trial(start + step).figures, _MARGIN),
        )
        self.present = self._trial(start + step)

    def _towards_least_change(self, last_step: int) -> None:
        """The first stage. It is repeated if a figure has fallen far, and so has a new scale."""
        goals, least = self.goals, self.goals.minimised
        for count in range(last_step):
            before = self.present
            self._stage(goals, last_step, is_last=False)
            old, new = (
                np.abs(goals.miss(each.figures, _MARGIN)) for each in (before, self.present)
            )
            was, size = (np.linalg.norm(each.change) for each in (before, self.present))
            is_met = goals.are_met(before.figures).all()
            if count and least.any() and is_met and size > _DEARER * was:
                self.present = before
                return
            # The second stage is the shortest way only if it is short.
            is_far = new > _SHORT * size * np.linalg.norm(self._slopes(), axis=1)
            if not ((new > 1) & np.where(least, new < old / 4, is_far & (new < 0.8 * old))).any():
                return

    def _trial(self, change: Array) -> Trial:
        for known in (self.present, self._last):
            if np.allclose(known.change, change, 1e-14, 1e-15):
                return known
        values = np.clip(self._origin + self._units * change, *self._limits)
        try:
            point = self.design.at(values, self.present.point)
        except InputError as error:  # such as a field of the wrong sign
            raise UnstableError(str(error)) from None
        follower = copy.copy(self.present.follower) if self._follows_modes else ModeFollower()
        self._last = Trial(
            change, point, followed(follower, point.ring, self.goals.figures), follower
        )
        return self._last

    def _slopes(self) -> Array:
        """(target, variable) of the figures at the present ring, in tolerances."""
        present, goals = self.present, self.goals
        if self._sloped[0] is not present:
            swapped = present.follower.swapped
            figures = [each.of_other_mode if swapped else each for each in goals.figures]
            slopes = present.point.derivatives(figures, exact=False).T * self._units
            self._sloped = present, slopes / goals.tolerance[:, None]
        return self._sloped[1]

    def _curvature(self, pulls: Array) -> Array:
        """Rows whose squares add what the cost has from the curvature of a too large emittance b.

        Least squares knows slopes alone, and would creep down a quadratic valley of many skews.
        """
        present, weight = self.present, (pulls / self.goals.tolerance)[self._is_emittance_b].sum()
        is_plain = present.point.ring.method == "integrals" and not present.follower.swapped
        if not (weight > 0 and is_plain and present.point.first_order):
            return np.zeros((len(self._units), len(self._units)))
        form = present.point.first_order.emittance_form * np.outer(self._units, self._units)
        sizes, patterns = np.linalg.eigh(2 * weight * form)
        rows: Array = np.sqrt(np.maximum(sizes, 0.0))[:, None] * patterns.T
        return rows

    def _stage(self, goals: Goals, last_step: int, is_last: bool) -> None:
        from scipy.optimize import least_squares

        def miss_of(trial: Trial) -> Array:
            return goals.miss(trial.figures, _MARGIN)

        def check_end() -> None:
            is_close = (np.abs(miss_of(self.present)[~goals.minimised]) <= _CLOSE).all()
            if self.steps >= last_step or (is_last and is_close):
                raise _FinishedError

        def residuals(shifted: Array) -> Array:
            try:
                miss = miss_of(self._trial(shifted - shift))
            except NO_SOLUTION:  # SciPy steps back
                miss = np.full(len(weights), np.nan)
            return np.concatenate(
                [weights * miss, pull * (shifted - shift - anchor), np.zeros(count)]
            )

        def jacobian(shifted: Array) -> Array:
            if (trial := self._trial(shifted - shift)) is not self.present:
                self.present, self.steps = trial, self.steps + 1
                worst = np.abs(miss_of(trial) * ~goals.minimised).max()
                self._report(f"step {self.steps}: the worst target is {worst:.3g} tolerances off")
            check_end()
            miss = miss_of(trial)
            acts = weights * ((goals.lower == goals.upper) | (miss != 0))  # a kept limit does not
            curvature = self._curvature(weights**2 * miss)
            return np.vstack([acts[:, None] * self._slopes(), pull * np.eye(count), curvature])

        with contextlib.suppress(_FinishedError, *NO_SOLUTION):
            check_end()
            begin, count, miss = (
                self.present.change,
                len(self._units),
                np.abs(miss_of(self.present)),
            )
            # By how many tolerances a unit step moves each figure, at most.
            scale = np.maximum(np.linalg.norm(self._slopes(), axis=1), np.maximum(miss, 1.0))
            if is_last:
                # The pull is just enough to make the step the shortest that meets the targets.
                weights, pull, anchor = 1.0 - goals.minimised, max(1e-2, 1e-12 * scale.max()), begin
            else:
                weights, anchor = np.where(goals.minimised, _MINIMISED, 1.0) / scale, 0 * begin
                pull = _CHANGE * (_MINIMISED**2 if goals.minimised.any() else 1.0)
            ftol = 1e-6 if is_last else 1e-4 if goals.minimised.any() else 1e-2
            # SciPy's first step is no longer than its unknowns, so they are shifted to fit.
            reach = min(max(3 * float(np.linalg.norm(miss / scale)), 1e-6), 0.5) / math.sqrt(count)
            shift, inset = reach - begin, 1e-3 * np.minimum(reach, np.ptp(self._bounds, axis=0))
            inside = np.clip(begin, self._bounds[0] + inset, self._bounds[1] - inset)
            first = inside if np.isfinite(residuals(inside + shift)).all() else begin
            limits = {"ftol": ftol, "xtol": 1e-10, "gtol": None, "max_nfev": 5 * last_step + 20}
            least_squares(residuals, first + shift, jacobian, tuple(self._bounds + shift), **limits)
