"""Rules choose among equilibria and never bend one."""

import cvxpy as cp
import pytest
from pytest import approx

import marketsim as ms
from tests.equilibrium.games import firm, knapsacks, market

TWINS = [(0, 60, 10, 0)] * 3
METHODS = ["auto", "rlt", "big-m", "rlt-milp"]


@pytest.mark.parametrize("method", METHODS)
def test_logic_on_continuous_variables(method):
    def rules(_, q, __):
        return [
            ms.AtMost(2, cp.hstack(q)),
            ms.IfThen(ms.used(q[0]), q[0] >= 55),
            ms.EitherOr(q[1] == 0, q[1] == 41),
        ]

    game, _, q, _ = market(TWINS, 100, rules=rules)
    assert ms.solve(game, method=method, maximize=q[1] + q[0] / 100).value(cp.hstack(q)) == approx(
        [59, 41, 0]
    )
    assert ms.solve(game, method=method, minimize=q[2] + q[1]).value(q[0]) == approx(60)
    assert ms.equilibrium_range(game, q[2], method=method) == (approx(0), approx(59), True)


@pytest.mark.parametrize("method", METHODS)
def test_a_rule_cannot_force_a_dearer_unit_to_run(method):
    game = market([(0, 60, 10, 0), (0, 60, 11, 0)], 50, rules=lambda _, q, __: [q[0] >= 1, q[1] >= 1])[0]
    result = ms.solve(game, method=method)
    assert (result.status, result.exists) == ("infeasible", False)
    assert result.messages[0] == "The game has stationary points, but none obeys this rule: 1.0 <= output"


def test_rules_that_conflict_only_together_are_named():
    def rules(_, q, __):
        return [
            ms.IfThen(ms.used(q[0]), q[1] <= 5, name="first"),
            q[2] <= 59,
            ms.AtMost(0, [q[2]], name="second"),
        ]

    message = ms.solve(market(TWINS, 100, rules=rules)[0]).messages[0]
    assert message.endswith("these 2 rules together: first; second")


def test_a_rule_on_binaries_picks_a_commitment_and_existence_follows_it():
    units = [(0, 10, 2, 30), (0, 10, 2, 30), (0, 10, 2, 40)]
    game, _, _, on = market(units, 10, rules=lambda _, __, on: [ms.IfThen(on[0], on[2] == 1)])
    result = ms.solve(game)
    assert (result.status, list(result.value(cp.hstack(on)))) == ("equilibrium", [0, 1, 0])
    result = ms.solve(market(units, 10, rules=lambda _, __, on: [on[2] == 1])[0])
    assert (result.status, result.exists) == ("stationary", False)


def test_a_rule_on_quantities_finds_the_tied_commitment_that_obeys_it():
    for which in range(3):
        game, _, q, _ = market(
            [(0, 10, 2, 30)] * 3, 10, rules=lambda _, q, __, k=which: [ms.EitherOr(q[k] >= 7, q[k] <= -1)]
        )
        result = ms.solve(game)
        assert (result.status, result.value(q[which])) == ("equilibrium", approx(10))


def test_a_rule_on_a_price():
    game, price, _, _ = market([(0, 10, 2, 30)], 10, rules=lambda p, *_: [ms.EitherOr(p <= 4, p >= 9)])
    assert ms.solve(game).value(price) == approx(9)
    result = ms.solve(market([(0, 10, 2, 30)], 10, rules=lambda p, *_: [p <= 4])[0])
    assert (result.exists, result.summary["total_gain"]) == (False, approx(10))


def test_rules_in_a_game_without_a_potential():
    game, values = knapsacks()
    assert ms.solve(ms.Game(game.players, rules=[values[1] == 1])).value(values) == approx([0, 1, 1, 0])
    assert ms.solve(ms.Game(game.players, rules=[ms.AtMost(1, values)])).exists is False


def test_a_choice_made_in_solve_overrides_the_games():
    x = cp.Variable(bounds=[1, 4])
    game = ms.Game([firm("A", 0 * x)], maximize=x + 1)
    assert ms.solve(game).summary["objective"] == approx(5)
    assert ms.solve(game, minimize=x).value(x) == approx(1)
