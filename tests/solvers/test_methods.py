"""One conformance suite, run on every method."""

import functools

import numpy as np
import pytest
import scipy.sparse as sp

from marketsim import BCMLCP, InputError, solve_bcmlcp
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.methods import METHODS, solve_lpcc
from tests.solvers.problems import cournot, least_value, planted, small_bcmlcp, small_lpcc, violation

every_method = pytest.mark.parametrize("method", METHODS)
paper_methods = pytest.mark.parametrize("method", METHODS[1:])


@functools.cache
def is_solvable(seed):
    return least_value(LPCC.of(small_bcmlcp(seed))) == 0


@functools.cache
def optimum(seed):
    return least_value(small_lpcc(seed))


@every_method
@pytest.mark.parametrize(
    ("problem", "z"),
    [
        (BCMLCP([[2, 1], [1, 2]], [-5, -6]), [4 / 3, 7 / 3]),
        (BCMLCP([[1, 1], [-1, 0]], [-3, 1], free=[1]), [1, 2]),
        (BCMLCP([[1, -1], [1, 1]], [-1, 3], free=[0, 1]), [-1, -2]),
        (BCMLCP([[1, -4], [0, -1]], [1, 1], free=[1], binary=[1]), [3, 1]),
        (BCMLCP(np.zeros((0, 0)), []), []),
    ],
    ids=["symmetric", "mixed", "equations", "binary", "empty"],
)
def test_closed_forms(method, problem, z):
    answer = solve_bcmlcp(problem, method=method)
    assert answer.status == "solved"
    assert answer.z == pytest.approx(z, abs=1e-12)
    assert answer.statistics["residual"] <= 1e-12


@every_method
@pytest.mark.parametrize(
    "problem",
    [
        BCMLCP([[-1]], [-1]),
        BCMLCP([[0]], [1], free=[0]),
        BCMLCP([[2]], [-1], binary=[0]),
        BCMLCP([[0, 1], [0, 1]], [-1, 1]),
    ],
    ids=["rows", "constant", "binary", "feasible but not complementary"],
)
def test_no_solution(method, problem):
    answer = solve_bcmlcp(problem, method=method)
    assert (answer.status, answer.z) == ("infeasible", None)


@every_method
def test_existence_agrees_with_brute_force(method):
    for seed in range(80):
        problem = small_bcmlcp(seed)
        answer = solve_bcmlcp(problem, method=method)
        assert answer.status == ("solved" if is_solvable(seed) else "infeasible"), seed
        assert answer.z is None or violation(problem, answer.z) <= 1e-10, seed


@every_method
def test_optimum_agrees_with_brute_force(method):
    for seed in range(40):
        lpcc, least = small_lpcc(seed), optimum(seed)
        answer = solve_lpcc(lpcc, method=method, deadline=Deadline())
        assert answer.status == ("infeasible" if least == np.inf else "solved"), seed
        assert answer.optimality == ("unbounded" if least == -np.inf else "proved"), seed
        assert np.isinf(least) or lpcc.program.value(answer.z) == pytest.approx(least, abs=1e-9), seed


@every_method
def test_known_solutions_with_entries_from_a_hundredth_to_a_million(method):
    for seed in range(200 if method == "auto" else 30):
        problem = planted(seed, 4 + seed % 9)
        answer = solve_bcmlcp(problem, method=method)
        assert answer.status == "solved", seed
        assert violation(problem, answer.z) <= 1e-8, seed


@every_method
@pytest.mark.parametrize(("money", "quantity"), [(1e6, 1), (1e-6, 1), (1e3, 1e-4), (1e-3, 1e5)])
def test_units_do_not_matter(method, money, quantity):
    problem = cournot(4, lopsided=0.5)
    columns = np.repeat([quantity, money / quantity, quantity], [4, 4, 1])
    rows = money / columns
    other = BCMLCP(rows[:, None] * problem.M.toarray() / columns, rows * problem.q, problem.free)
    assert solve_bcmlcp(other, method=method).z / columns == pytest.approx(solve_bcmlcp(problem).z, abs=1e-9)


@every_method
def test_an_objective_without_a_least_value(method):
    lpcc = LPCC.of(BCMLCP([[1, -1], [-1, 1]], [-1, 1]))
    lpcc = lpcc.with_program(lpcc.program.with_cost(-np.ones(1)))
    answer = solve_lpcc(lpcc, method=method, deadline=Deadline())
    assert (answer.status, answer.optimality) == ("solved", "unbounded")
    assert answer.z[0] - answer.z[1] == pytest.approx(1)


@every_method
def test_no_time_gives_no_verdict(method):
    answer = solve_bcmlcp(cournot(20, entry=True), method=method, time_limit=0)
    assert (answer.status, answer.z) == ("limit", None)
    assert "time limit" in answer.messages[-1]


@every_method
def test_two_runs_agree(method):
    first, second = (solve_bcmlcp(planted(3, 12), method=method) for _ in range(2))
    assert first.z.tolist() == second.z.tolist()
    assert first.messages == second.messages


# Every (t + 1000, t) is a solution, so nothing bounds z, and none is small.
FAR = BCMLCP([[1, -1], [-1, 1]], [-1000, 1000])


@paper_methods
def test_an_assumed_bound_is_said_and_enlarged(method):
    answer = solve_bcmlcp(FAR, method=method, bound=100)
    assert answer.z[0] - answer.z[1] == pytest.approx(1000)
    assert answer.statistics["enlargements"] == 1
    assert "assumed" in answer.messages[0]
    assert "enlarging the bound of 100" in answer.messages[0]


@paper_methods
def test_a_bound_far_too_small_proves_nothing(method):
    answer = solve_bcmlcp(FAR, method=method, bound=1e-3)
    assert answer.z[0] - answer.z[1] == pytest.approx(1000)
    assert "the complete search, which needs no bounds, found one" in answer.messages[-1]


@paper_methods
def test_the_best_point_within_an_assumed_bound_is_not_taken_for_the_best(method):
    # Either z[0] = 0, and z[1] ≤ 1 is all that there is to gain, or z[0] = 1e6 lifts that limit.
    lpcc = LPCC.of(BCMLCP([[-1, 0, 0], [0, 0, 0], [1, -1, 0]], [1e6, 0, 1]))
    lpcc = lpcc.with_program(lpcc.program.with_cost(np.array([0.0, -1.0])))
    answer = solve_lpcc(lpcc, method=method, bound=1.0, deadline=Deadline())
    assert (answer.z[1], answer.optimality) == (1e6 + 1, "proved")


@paper_methods
def test_implied_bounds_are_derived(method):
    answer = solve_bcmlcp(BCMLCP([[2, 1], [3, 2]], [-5, -6]), method=method)
    assert answer.statistics["assumed_bounds"] == 0
    assert not any("assumed" in message for message in answer.messages)


@paper_methods
def test_the_method_itself_finds_the_solution(method):
    for seed in range(5):
        answer = solve_bcmlcp(cournot(6, seed, lopsided=0.5), method=method)
        assert answer.status == "solved"
        assert not any("complete search" in message for message in answer.messages)


def test_rlt_reports_its_first_two_steps():
    # Row 1 keeps z[0] ≥ 1, which settles pair 0; the slack of row 2 is at least 1, which settles pair 2.
    answer = solve_bcmlcp(BCMLCP([[1, 1, 0], [1, 0, 0], [1, 0, 1]], [-3, -1, 0]), method="rlt")
    assert answer.z == pytest.approx([3, 0, 0]) or answer.z == pytest.approx([1, 2, 0])
    assert answer.statistics["pairs_settled"] == 2
    assert 0 < answer.statistics["bound_shrinkage"] < 1
    assert "settled 2 of 3 pairs" in answer.messages[-1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "bigm"}, "Did you mean 'big-m'"),
        ({"method": None}, "no method None"),
        ({"bound": 10}, "'auto' needs no bound"),
        ({"method": "rlt", "bound": 0}, "above 0"),
        ({"method": "rlt", "bound": np.inf}, "finite"),
        ({"method": "rlt", "bound": "10"}, "`bound` is '10'"),
        ({"time_limit": -1}, "seconds"),
        ({"time_limit": np.nan}, "seconds"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        solve_bcmlcp(FAR, **arguments)


def test_a_bare_matrix_is_refused():
    with pytest.raises(InputError, match="Give a BCMLCP"):
        solve_bcmlcp(sp.eye_array(2))
