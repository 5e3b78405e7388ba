import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from tests.equilibrium import games
from tests.equilibrium.games import firm


def test_rows_are_printed_in_the_users_names():
    game = games.market([(5, 60, 7, 20)], lambda price: 100 - 2 * price)[0]
    assert str(ms.assemble(game)).splitlines() == [
        "BCMLCP(5 rows, 1 free, 1 binary)",
        "A: stationarity",
        "  0 ≤ 7 - energy - λ(5.0 * on <= output) + λ(output <= 60.0 * on)  ⊥  A.output ≥ 0",
        "  A.on ≥ 0, binary",
        "Clearing",
        "  0 = -100 + A.output + 2 energy,  energy free",
        "A: constraints",
        "  0 ≤ A.output - 5 A.on  ⊥  λ(5.0 * on <= output) ≥ 0",
        "  0 ≤ -A.output + 60 A.on  ⊥  λ(output <= 60.0 * on) ≥ 0",
    ]
    assert "0 ≤ 20 + 5 λ(5.0 * on <= output) - 60 λ(output <= 60.0 * on) + λ(A.on ≤ 1)  ⊥  A.on" in str(
        ms.assemble(game, concept="relaxed")
    )


def test_the_assembled_problem_can_be_solved_on_its_own():
    answer = ms.solve_bcmlcp(ms.assemble(games.duopoly()[0]))
    assert answer.z[:2] == approx([26 / 15, 16 / 15])


@pytest.mark.parametrize("seed", range(12))
def test_one_player_agrees_with_plain_cvxpy(seed):
    rng = np.random.default_rng(seed)
    x, y = cp.Variable((2, 3), bounds=[-2, 3]), cp.Variable(3, nonneg=True)
    cost = (
        cp.sum_squares(x - rng.normal(size=(2, 3))) + cp.quad_form(y, np.eye(3) + 0.2) - 5 * rng.random(3) @ y
    )
    cost += (
        cp.norm1(x[0] - y) / 3
        + cp.max(x[1])
        + cp.sum(cp.square(cp.pos(y - 0.3)))
        + cp.sum(cp.huber(x[1], 0.4))
    )
    constraints = [cp.sum(x) == rng.normal(), rng.random(3) @ y <= 0.5, cp.abs(x[0, 0]) <= 0.3 + y[0]]
    problem = cp.Problem(cp.Minimize(cost), constraints)
    result = ms.solve(ms.Game([ms.Agent("one", problem)]))
    assert x.value is None
    problem.solve(solver="CLARABEL")
    assert result.tables["players"].payoff[0] == approx(-problem.value, abs=1e-6)
    assert result.value(x) == approx(x.value, abs=1e-4)
    assert [result.dual(each) for each in constraints] == approx(
        [float(each.dual_value) for each in constraints], abs=1e-3
    )


def test_a_dual_is_the_payoff_from_raising_the_right_side():
    x = cp.Variable()
    for constraint, dual in ((x == 2, 6), (cp.Constant(2) == x, -6), (x <= 2, 6), (x >= 7, 4)):
        assert ms.solve(ms.Game([firm("A", 10 * x - x**2, [constraint])])).dual(constraint) == approx(dual)


def cournot(count, total_of, belief="rivals", slopes=1.0):
    costs = 10 + 5 * np.random.default_rng(count).random(count)
    outputs = [cp.Variable(nonneg=True) for _ in costs]
    total, price = total_of(outputs), ms.Price("good")
    players = []
    for i, (q, cost, weight) in enumerate(zip(outputs, costs, np.broadcast_to(slopes, count), strict=True)):
        seen = {
            "rivals": lambda _: 100 - total,
            "others": lambda q: 100 - (total - q) - q,
            "given": lambda q: 100 - ms.given(total) - (q - ms.given(q)),
            "price": lambda q: price - (q - ms.given(q)),
            "rebuilt": lambda _: 100 - total_of(outputs),
        }[belief](q)
        players.append(firm(f"firm {i}", weight * (seen - cost) * q, [q <= 4], [q]))
    low, high = 0.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(middle - costs, 0, 4).sum() < 100 - middle else (low, middle)
    clearing = [ms.Clearing(price, total, 100 - price)] if belief == "price" else []
    return ms.Game(players, clearing), cp.hstack(outputs), np.clip(low - costs, 0, 4)


@pytest.mark.parametrize("belief", ["rivals", "others", "given", "price", "rebuilt"])
@pytest.mark.parametrize(
    "total_of", [sum, lambda q: cp.sum(cp.hstack(q)), lambda q: np.ones(len(q)) @ cp.hstack(q)]
)
def test_a_sum_that_all_share_is_not_expanded(belief, total_of):
    game, outputs, expected = cournot(60, total_of, belief, np.linspace(1, 3, 60))
    assert ms.assemble(game).M.nnz <= 6 * 60 + 1
    result = ms.solve(game)
    assert result.status == "equilibrium"
    assert result.value(outputs) == approx(expected, abs=1e-8)


def test_a_shared_sum_in_constraints_and_in_a_square():
    xs = [cp.Variable(nonneg=True) for _ in range(20)]
    total = sum(xs)
    players = [firm(f"p{i}", 44 * x - x**2 - total**2, [total <= 100], [x]) for i, x in enumerate(xs)]
    assert ms.solve(ms.Game(players)).value(cp.hstack(xs)) == approx(np.full(20, 22 / 21))


def test_integers_bounded_in_any_way():
    n, k = cp.Variable(2, integer=True), cp.Variable(integer=True, bounds=[-7, -2])
    mixed = cp.Variable(2, boolean=[(0,)])
    payoff = 3 * n[0] + 2 * n[1] - (k + 4.4) ** 2 - cp.sum_squares(mixed - 0.6)
    result = ms.solve(ms.Game([firm("A", payoff, [n >= -1, 2 * n[0] + 3 * n[1] <= 8.5, n[0] - n[1] <= 3])]))
    assert result.value(cp.hstack([n, k, mixed])) == approx([3, 0, -4, 1, 0.6])


def test_an_infinite_limit_is_no_limit():
    x = cp.Variable(2)
    result = ms.solve(ms.Game([firm("A", -cp.sum_squares(x - 5), [x <= np.array([np.inf, 3])])]))
    assert result.value(x) == approx([5, 3])
