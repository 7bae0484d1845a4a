"""Limits of series whose limit and order are known."""

import numpy as np
import pytest

from radint.engine.errors import FrameworkError
from radint.validation.convergence import limit, plateau, refine
from support.checks import close

LEVELS = [1, 2, 4, 8, 16, 32, 64]


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_order_is_measured_and_taken_out(order):
    found = limit([3 + 0.5 / n**order for n in LEVELS[:3]])
    assert (found.value, found.order) == close((3, order), 1e-12)


def test_errors_of_two_orders_that_cancel_are_followed_until_they_settle():
    found = refine(lambda n: {"x": 1 + 0.3 / n - 0.8 / n**2}, LEVELS, {"x": 1e-4})["x"]
    assert found.value == close(1, abs=1e-4)
    assert 3 < len(found.values) < len(LEVELS)


def test_a_figure_that_does_not_move_takes_two_runs():
    assert refine(lambda n: {"x": 2.0, "y": 1 / n}, LEVELS, {"x": 1e-4})["x"].values == (2, 2)


def test_refining_stops_when_it_makes_things_worse():
    found = refine(lambda n: {"x": 1 + 0.01 * n}, LEVELS, {"x": 1e-4})["x"]
    assert found.worsens
    assert len(found.values) == 4
    assert found.uncertainty > 0.01


@pytest.mark.parametrize(("step", "factors"), [(3e-13, [10, 100]), (1e-6, [1]), (0.1, [0.001])])
def test_the_step_of_a_difference_is_taken_where_it_matters_least(step, factors):
    def slope(factor):
        return {"x": (np.exp(1 + step * factor) - np.exp(1)) / (step * factor)}

    assert plateau(slope, {"x": 1e-4}) in factors


def test_a_series_whose_moves_hardly_shrink_is_not_extrapolated():
    assert limit([1.0, 1.1, 1.21]).value == 1.21
    assert limit([1.0, 1.1, 1.18]).value == 1.18


def test_a_step_at_which_the_code_fails_is_no_plateau():
    def run(factor):
        if factor > 50:
            raise FrameworkError("unstable")
        return {"tune": factor**2 + 1e-6 / factor}

    assert plateau(run, {"tune": 1e-3}) == 0.001
