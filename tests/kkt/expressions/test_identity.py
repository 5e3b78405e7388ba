"""Variables and prices are told apart by identity, and games and results can be copied."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from marketsim import power
from marketsim.kkt.expressions import columns
from tests.equilibrium.games import firm


def pickled(item):
    return pickle.loads(pickle.dumps(item))


COPIES = pytest.mark.parametrize(
    "copied", [pickled, copy.deepcopy, lambda item: pickled(copy.deepcopy(item))]
)


def market(name=None):
    """The price has the id of the variable, as one from another process may."""
    q, price = cp.Variable(nonneg=True, name=name), ms.Price("energy")
    price.id = q.id
    limit = q <= 60
    return (
        ms.Game([firm("A", (price - 5) * q, [limit])], [ms.Clearing(price, q, 100 - 2 * price)]),
        q,
        price,
        limit,
    )


def test_leaves_that_share_an_id_stay_apart():
    game, q, price, _ = market()
    assert ms.solve(game).value(cp.hstack([q, price])) == approx([60, 20])
    x, toll = cp.Variable(var_id=q.id), ms.Price("toll")
    toll.id = price.id
    players = [*game.players, firm("B", toll * x - x**2, owns=[x])]
    result = ms.solve(ms.Game(players, [*game.clearing, ms.Clearing(toll, x, 3)]))
    assert result.value(cp.hstack([q, price, x, toll])) == approx([60, 20, 3, 6])
    assert result.tables["variables"].variable.tolist() == ["var1", "var2"]


@COPIES
def test_a_game_and_its_result_are_copied_together(copied):
    game, *parts = market()
    game, result, q, price, limit = copied((game, ms.solve(game), *parts))
    for each in (result, ms.solve(game)):
        assert [each.value(q), each.value(price), each.dual(limit)] == approx([60, 20, 15])


@COPIES
def test_a_result_copied_alone_answers_for_the_originals_only(copied):
    game, q, price, _ = market()
    result = copied(copied(ms.solve(game)))
    assert result.value(q * price) == approx(1200)
    for stranger in (cp.Variable(), cp.Variable(var_id=q.id, name="other"), copy.deepcopy(q)):
        with pytest.raises(ms.InputError, match="copy or pickle a game and its result together"):
            result.value(stranger)


def test_in_another_process_a_default_name_proves_nothing(monkeypatch):
    (named, q, *_), (unnamed, x, *_) = market("q"), market()
    first, second = pickled(ms.solve(named)), pickled(ms.solve(unnamed))
    monkeypatch.setattr(columns, "_RUN", "another")
    assert first.value(q) == approx(60)
    with pytest.raises(ms.InputError, match="together"):
        second.value(x)


def test_a_copy_of_a_price_is_named_as_such():
    game, q, price, _ = market()
    with pytest.raises(ms.InputError, match="energy is not the one of that name"):
        ms.solve(ms.Game(game.players, [ms.Clearing(pickled(price), q, 30)]))


def test_a_result_with_every_kind_of_helper_is_pickled():
    x, n, long = cp.Variable(4), cp.Variable(integer=True, bounds=[0, 9]), cp.Variable(500)
    terms = [cp.abs(x), cp.pos(x), -cp.minimum(x, 1), cp.max(x), cp.norm_inf(x), cp.sum_largest(x, 2)]
    terms += [cp.cummax(x), cp.dotsort(x, [1, 2]), cp.huber(x), cp.norm1(cp.pos(x)), cp.sum_squares(long - 1)]
    cost = sum(map(cp.sum, terms)) + cp.sum_squares(x - 20 * np.arange(4)) + (n - 4.2) ** 2
    player = firm("A", -cost, [cp.cumsum(long) <= 90, cp.cumsum(cp.pos(long)) <= 99])
    result = ms.solve(ms.Game([player], shared=[cp.norm1(x) <= 9]))
    again, its_cost = pickled((result, cost))
    assert again.value(its_cost) == approx(-result.tables["players"].payoff[0])


def test_a_result_with_a_cost_curve_is_pickled():
    unit = power.Unit("coal", capacity=12, cost_curve=[(0, 0), (4, 40), (12, 200)])
    result = pickled(ms.solve(power.Market([power.Producer("A", [unit])], [power.Demand(6)])))
    assert result.tables["prices"].price.tolist() == approx([20])
