"""A step that fails, or a scale that hides something, must never turn into a proof."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import marketsim as ms
from marketsim.equilibrium import hull, region, responses
from marketsim.solvers import mixed_integer
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.lpcc import Solution
from marketsim.solvers.program import Optimum, Program
from tests.equilibrium.games import firm, market
from tests.support import scenario


@pytest.mark.parametrize("size", [1.0, 1e6, 1e9])
def test_a_large_bystander_does_not_hide_a_stationary_point(size):
    """With the unit on, x = y is stationary at 0, ½ and 1. Only at 1 does it cover its fixed cost."""
    x, y, on, bulk = (
        cp.Variable(nonneg=True),
        cp.Variable(bounds=[0, 1]),
        cp.Variable(boolean=True),
        cp.Variable(),
    )
    players = [
        firm("X", x * (y - 0.5) - 0.25 * on, [x <= on], [x, on]),
        firm("Y", y * (x - 0.5), owns=[y]),
        firm("bystander", bulk, [bulk <= size]),
    ]
    result = ms.solve(ms.Game(players, rules=[on == 1]))
    assert (result.status, result.value(x)) == ("equilibrium", approx(1))


@pytest.fixture
def first_pattern_fails(monkeypatch):
    solve, patterns = region.Region._first_exact, []

    def failing(self, attempts):
        patterns.append(self)
        return Solution("limit") if len(patterns) == 1 else solve(self, attempts)

    monkeypatch.setattr(region.Region, "_first_exact", failing)


@pytest.mark.usefixtures("first_pattern_fails")
@pytest.mark.parametrize("options", [{}, {"concept": "stationary"}, {"minimize": "total_gain"}])
def test_an_unsolved_pattern_leaves_existence_and_least_gain_open(options):
    """The best commitment is an equilibrium, and the next best is not."""
    result = ms.solve(market([(0, 10, 2, 30), (0, 10, 2, 40)], 10)[0], **options)
    assert (result.status, result.exists) == ("stationary", None)
    assert not result.summary.get("proved")


def test_tangents_that_leave_a_bounded_program_unbounded_prove_nothing(monkeypatch):
    monkeypatch.setattr(mixed_integer._Master, "solve", lambda *_: Optimum("unbounded", value=-np.inf))
    one, whole = np.ones(1), np.ones(3, dtype=bool)
    one_of_three = Program(
        np.zeros(3),
        sp.csr_array(np.ones((1, 3))),
        one,
        one,
        np.zeros(3),
        np.ones(3),
        whole,
        sp.eye_array(3, format="csr"),
    )
    assert mixed_integer.solve_program(one_of_three, Deadline()).status == "limit"


def test_a_mixture_that_was_not_solved_proves_nothing(monkeypatch):
    monkeypatch.setattr(hull._Mixer, "solve", lambda *_: (Optimum("unbounded", value=-np.inf), None))
    game = market([(40 + k, 100 + 3 * k, 20 + k / 7, 5000 + 31 * k) for k in range(12)], 433)[0]
    assert ms.solve(game, gap=0.2).exists is None
    assert ms.solve(game, gap=0.2, pricing="convex-hull").exists is None


def test_a_far_deviation_is_found_when_the_relaxation_fails(monkeypatch):
    solve, calls = responses.solve_convex, []

    def failing(program, deadline):
        calls.append(program)
        return Optimum("limit") if len(calls) == 1 else solve(program, deadline)

    monkeypatch.setattr(responses, "solve_convex", failing)
    x, on = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    result = ms.check(ms.Game([firm("A", x - 500 * on, [x <= 1000 * on])]), {x: 0, on: 0})
    assert (result.status, result.summary["total_gain"]) == ("rejected", approx(500))


def test_a_range_that_ran_out_of_time_is_not_known():
    town = scenario("city_traffic")()
    low, high, proved = ms.equilibrium_range(town, town.network.flow(town.network.links[0]), time_limit=0)
    assert np.isnan([low, high]).all() and not proved
