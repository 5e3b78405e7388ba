"""A step that fails, or a scale that hides something, must never turn into a proof."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import marketsim as ms
from marketsim.equilibrium.check import best_responses
from marketsim.equilibrium.patterns.stationary_set import StationarySet
from marketsim.equilibrium.pricing import convex_hull
from marketsim.solvers.complementarity.lpcc import Solution
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer import outer_approximation
from marketsim.solvers.programs.program import Optimum, Program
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
    solve, patterns = StationarySet._first_exact, []

    def failing(self, attempts):
        patterns.append(self)
        return Solution("limit") if len(patterns) == 1 else solve(self, attempts)

    monkeypatch.setattr(StationarySet, "_first_exact", failing)


@pytest.mark.usefixtures("first_pattern_fails")
@pytest.mark.parametrize("options", [{}, {"concept": "stationary"}, {"minimize": "total_gain"}])
def test_an_unsolved_pattern_leaves_existence_and_least_gain_open(options):
    """The best commitment is an equilibrium, and the next best is not."""
    result = ms.solve(market([(0, 10, 2, 30), (0, 10, 2, 40)], 10)[0], **options)
    assert (result.status, result.exists) == ("stationary", None)
    assert not result.summary.get("proved")


def test_tangents_that_leave_a_bounded_program_unbounded_prove_nothing(monkeypatch):
    monkeypatch.setattr(
        outer_approximation.TangentMILP, "solve", lambda *_: Optimum("unbounded", value=-np.inf)
    )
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
    assert outer_approximation.solve_program(one_of_three, Deadline()).status == "limit"


def test_a_mixture_that_was_not_solved_proves_nothing(monkeypatch):
    monkeypatch.setattr(convex_hull._Mixer, "solve", lambda *_: (Optimum("unbounded", value=-np.inf), None))
    game = market([(40 + k, 100 + 3 * k, 20 + k / 7, 5000 + 31 * k) for k in range(12)], 433)[0]
    assert ms.solve(game, gap=0.2).exists is None
    assert ms.solve(game, gap=0.2, pricing="convex-hull").exists is None


def test_a_far_deviation_is_found_when_the_relaxation_fails(monkeypatch):
    solve, calls = best_responses.certified, []

    def failing(*arguments):
        calls.append(arguments)
        return Optimum("limit") if len(calls) == 1 else solve(*arguments)

    monkeypatch.setattr(best_responses, "certified", failing)
    x, on = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    result = ms.check(ms.Game([firm("A", x - 500 * on, [x <= 1000 * on])]), {x: 0, on: 0})
    assert (result.status, result.summary["total_gain"]) == ("rejected", approx(500))


def test_a_range_that_ran_out_of_time_is_not_known():
    town = scenario("city_traffic")()
    low, high, proved = ms.equilibrium_range(town, town.network.flow(town.network.links[0]), time_limit=0)
    assert np.isnan([low, high]).all() and not proved


@pytest.mark.parametrize("cost", [5e3, 5e6])
def test_a_large_price_is_not_an_unbounded_one(cost):
    p, x, y, on = (
        ms.Price("p"),
        cp.Variable(bounds=[0, 1]),
        cp.Variable(nonneg=True),
        cp.Variable(boolean=True),
    )
    hydro, backup = firm("hydro", p * x), firm("backup", (p - cost) * y - on, [y <= on])
    assert ms.equilibrium_range(ms.Game([hydro, backup], [ms.Clearing(p, x + y, 1)]), p) == (
        0,
        approx(cost + 1),
        True,
    )
    assert ms.equilibrium_range(ms.Game([hydro, backup], [ms.Clearing(p, x + y, 2)]), p) == (
        approx(cost + 1),
        np.inf,
        True,
    )


def test_the_relaxed_concept_proves_no_range():
    a, b = cp.Variable(boolean=True), cp.Variable(boolean=True)
    game = ms.Game([firm("A", a * (3 * b - 1), owns=[a]), firm("B", -((b + 0.2 - 0.9 * a) ** 2), owns=[b])])
    assert ms.equilibrium_range(game, a) == (0, 1, True)
    assert not ms.equilibrium_range(game, a, concept="relaxed").proved
    with pytest.warns(RuntimeWarning, match="misses some equilibria"):
        assert len(list(ms.equilibria(game, concept="relaxed"))) == 1
