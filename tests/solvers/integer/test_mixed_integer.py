import itertools
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from attrs import evolve

from marketsim.solvers.continuous.highs import Highs
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.integer.outer_approximation import solve_program
from marketsim.solvers.integer.tangents import with_segments
from marketsim.solvers.programs.program import Program
from tests.solvers.continuous.test_convex import plain_cvxpy, random_program


def test_agrees_with_trying_every_value_of_the_integers():
    for seed in range(60):
        program = random_program(seed)
        integer = np.arange(program.size) < 2
        program = evolve(
            program,
            cost=program.cost + 0.3,
            integer=integer,
            lower=np.maximum(program.lower, np.where(integer, 0, -9)),
            upper=np.where(integer, 2.0, np.minimum(program.upper, 9)),
        )
        values = [
            plain_cvxpy(program.with_fixed(integer, np.array(pattern))).value
            for pattern in itertools.product(range(3), repeat=2)
        ]
        found = solve_program(program, Deadline())
        assert found.value == pytest.approx(min(values), abs=1e-5), seed
        assert found.status == ("optimal" if np.isfinite(min(values)) else "infeasible")


def test_a_huge_coefficient_lets_nothing_through_a_binary_that_is_off():
    # Columns: on, cheap output, dear output. The cheap unit is not worth its fixed cost for a load of 1.
    program = Program(
        np.array([100.0, 1.0, 50.0]),
        sp.csr_array([[1e9, -1.0, 0.0], [0.0, 1.0, 1.0]]),
        np.array([0.0, 1.0]),
        np.full(2, np.inf),
        np.zeros(3),
        np.array([1.0, np.inf, np.inf]),
        np.array([True, False, False]),
    )
    assert solve_program(program, Deadline()).value == pytest.approx(50)
    assert solve_program(evolve(program, cost=np.array([10.0, 1, 50])), Deadline()).value == pytest.approx(11)


def test_a_solver_that_overruns_its_limit_is_left_with_its_best_point(monkeypatch):
    weights = np.random.default_rng(0).uniform(1, 2, (1, 30))
    knapsack = Program(
        -weights[0] - 0.1,
        sp.csr_array(weights),
        np.zeros(1),
        np.full(1, 9.0),
        np.zeros(30),
        np.ones(30),
        np.ones(30, dtype=bool),
    )
    solver, released = Highs(knapsack, mip_rel_gap=1e-2), threading.Event()
    run = solver._run_and_release
    monkeypatch.setattr(solver, "_run_and_release", lambda: (run(), released.wait(60)))
    found = solver.solve(Deadline.after(1.0))
    released.set()
    assert found.status == "limit"
    assert weights[0] @ found.x <= 9 + 1e-6 and found.value == pytest.approx(knapsack.value(found.x))


def test_segments_give_the_highest_tangent():
    roots, points = sp.csr_array([[1.0, 2.0]]), [np.array([level, 0.0]) for level in (-3.0, 1.0, 1.0, 4.0)]
    for y in (-9.0, -1.0, 0.2, 1.0, 2.0, 7.0):
        x = np.array([y - 2, 1.0])
        program = Program(np.zeros(2), sp.csr_array((0, 2)), np.zeros(0), np.zeros(0), x, x)
        expected = max(level * y - level**2 / 2 for level in (-3, 0, 1, 4))
        assert solve_program(
            with_segments(program, roots, [roots @ x for x in points]), Deadline()
        ).value == pytest.approx(expected)
