"""The routes of `auto`, each alone, and the problems that only one of them can solve."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from marketsim import BCMLCP, solve_bcmlcp
from marketsim.solvers.complementarity.central_path import follow_central_path
from marketsim.solvers.complementarity.lemke import lemke
from marketsim.solvers.complementarity.lpcc import LPCC
from marketsim.solvers.complementarity.lpcc_presolve import scaled
from marketsim.solvers.complementarity.newton import newton
from marketsim.solvers.complementarity.pair_branching import PairBranching
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.methods import solve_lpcc
from marketsim.solvers.reduction.scaling import in_units
from tests.solvers.problems import cournot, degenerate_kkt, public_problem, transport, violation


def minimise(lpcc, cost, deadline=None):
    with_cost = lpcc.with_program(lpcc.program.with_cost(np.array(cost, dtype=float)))
    return solve_lpcc(with_cost, deadline=deadline or Deadline())


def test_public_problems(shared):
    paths = sorted((shared / "data" / "lcp").glob("*.json"))
    assert len(paths) == 37
    for path in paths:
        problem, has_solution = public_problem(path)
        answer = solve_bcmlcp(problem)
        assert answer.status == ("solved" if has_solution else "infeasible"), path.name
        assert not has_solution or violation(problem, answer.z) <= 1e-7, path.name


@pytest.mark.parametrize("method", [lemke, newton, follow_central_path])
@pytest.mark.parametrize("size", [3, 20, 150])
def test_each_local_method_finds_a_planted_unique_solution(method, size):
    rng = np.random.default_rng(size)
    skew = sp.random_array((size, size), density=min(4 / size, 1), rng=rng)
    matrix, kind = skew - skew.T + sp.eye_array(size), rng.integers(0, 3, size)
    z = np.choose(kind, [0, rng.uniform(1, 2, size), rng.normal(size=size)])
    problem = BCMLCP(matrix, (kind == 0) - matrix @ z, np.flatnonzero(kind == 2))
    assert next(method(problem, Deadline())) == pytest.approx(z, abs=1e-7)


def test_lemke_with_free_variables_that_no_equation_gives():
    problem = transport(9)
    z = next(lemke(problem, Deadline()))
    assert problem.residual(np.where(np.abs(z) < 1e-12, 0, z)) <= 1e-9


@pytest.mark.parametrize(
    "problem", [cournot(3000, lopsided=0.7), transport(900), transport(900, curvature=0.1)]
)
def test_large_monotone_problems_need_no_search(problem):
    answer = solve_bcmlcp(problem)
    assert violation(problem, answer.z) <= 1e-10
    assert "nodes" not in answer.statistics


def test_a_large_monotone_problem_with_no_solution():
    problem = transport(900)
    q = problem.q.copy()
    q[-1] += 1e-3
    assert solve_bcmlcp(BCMLCP(problem.M, q, problem.free)).status == "infeasible"


def test_the_face_in_wild_units_agrees_with_the_search_alone():
    for seed in range(60):
        lpcc = degenerate_kkt(seed)
        search = PairBranching(scaled(lpcc))
        search.run(Deadline())
        expected, program = search.solution(), lpcc.program
        units = np.where(program.integer, 1, 10 ** np.random.default_rng(seed).uniform(-4, 4, program.size))
        answer = solve_lpcc(
            lpcc.with_program(in_units(program, np.append(1 / units, 1), units)), deadline=Deadline()
        )
        assert (answer.status, answer.optimality) == (expected.status, expected.optimality), seed
        if answer.z is not None and answer.optimality == "proved":
            assert program.value(answer.z * units) == pytest.approx(program.value(expected.z), abs=1e-8), seed


def either_or(count):
    """Each z[i] is 0 or 1 by complementarity alone."""
    return LPCC.of(BCMLCP(-sp.eye_array(count), np.ones(count)))


def test_independent_parts_are_solved_apart():
    cost = np.random.default_rng(0).normal(size=60)
    answer = minimise(either_or(60), cost)
    assert answer.z.tolist() == (cost < 0).tolist()
    assert answer.optimality == "proved"


def test_the_search_jumps_over_choices_that_play_no_part():
    # Only the last two pairs conflict: their sum must be ½. The 40 before them are violated first.
    lpcc = either_or(42)
    sums = sp.csr_array([[1.0] * 40 + [0, 0], [0.0] * 40 + [1, 1]])
    search = PairBranching(
        scaled(lpcc.with_program(lpcc.program.with_rows(sums, [20.5, 0.01], [np.inf, 0.01])))
    )
    search.run(Deadline(), 200)
    assert search.solution().status == "infeasible"


def knapsack(count):
    rng = np.random.default_rng(1)
    weights, lpcc = rng.integers(20, 60, count), either_or(count)
    values, room = weights + rng.integers(0, 5, count), weights.sum() // 2
    best = np.zeros(room + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    program = lpcc.program.with_rows(sp.csr_array(weights[None, :] * 1.0), -np.inf, room + 0.5)
    return lpcc.with_program(program.with_cost(-1.0 * values)), -best[-1]


def test_a_long_search_agrees_with_dynamic_programming():
    lpcc, least = knapsack(40)
    answer = solve_lpcc(lpcc, deadline=Deadline())
    assert lpcc.program.value(answer.z) == pytest.approx(least)
    assert answer.optimality == "proved"


def test_a_search_cut_short_returns_its_best_point_as_open():
    lpcc, least = knapsack(40)
    search = PairBranching(scaled(lpcc))
    search.run(Deadline(), 60)
    answer = search.solution()
    assert (answer.status, answer.optimality) == ("solved", "open")
    assert lpcc.program.value(answer.z) >= least


def test_a_matrix_with_unsorted_entries_is_left_as_it_is():
    lpcc = either_or(2)
    row = sp.csr_array((np.array([1.0, 2.0]), np.array([1, 0]), np.array([0, 2])), shape=(1, 2))
    lpcc = lpcc.with_program(lpcc.program.with_rows(row, 2.0, 2.0))
    assert minimise(lpcc, [1, 1]).z.tolist() == [1, 0]
    assert lpcc.program.matrix.toarray()[2].tolist() == [2, 1]


def test_no_pairs_at_all():
    program = BCMLCP(np.zeros((2, 2)), [0, 0], binary=[1]).program()
    capped = LPCC(program.with_rows(sp.csr_array([[2.0, 3.0]]), -np.inf, 4.0), np.zeros(0, dtype=int))
    assert minimise(capped, [-1, -2]).z.tolist() == [0.5, 1]
    assert minimise(capped.with_program(program), [-1, 0]).optimality == "unbounded"


def test_a_choice_among_the_solutions_of_a_large_monotone_problem():
    # With every cost 1, all ways from corner to corner that never turn back are equally short.
    problem = transport(400)
    links = problem.size - 400
    q = np.concatenate([np.ones(links), [-1], np.zeros(398), [1]])
    lpcc, tolls = LPCC.of(BCMLCP(problem.M, q, problem.free)), np.random.default_rng(0).random(links)
    answer = minimise(lpcc, tolls)
    incidence = problem.M[links:, :links]
    shortest = linprog(1 + 1e-3 * tolls, A_eq=incidence, b_eq=-q[links:]).x
    assert answer.z[:links] == pytest.approx(shortest, abs=1e-9)
    assert answer.optimality == "proved"
    assert "nodes" not in answer.statistics
