"""Existence, the full set of equilibria and the choice among them, against brute force."""

import numpy as np
import pytest

import marketsim as ms
from marketsim.solvers.methods import METHODS
from tests.equilibrium.random_games import (
    FAR,
    entry_game,
    knapsack_game,
    on_off_market,
    shared_cap_game,
    with_rule,
)

SEEDS = [*range(14), 28, 70]
every_family = pytest.mark.parametrize("family", [on_off_market, entry_game, knapsack_game, shared_cap_game])


def check_existence(case, **options):
    result = ms.solve(case.game, **options)
    assert result.exists is bool(case.equilibria), result.messages
    assert (result.status == "equilibrium") == bool(case.equilibria), result.messages
    if case.equilibria:
        check_listed(case, result)


def check_listed(case, result):
    point = result.value(case.point)
    alike = np.array(
        [each for each in case.equilibria if np.allclose(each[: case.integers], point[: case.integers])]
    )
    assert len(alike), point
    if case.game.clearing:
        assert alike[:, -1].min() - 1e-6 <= point[-1] <= alike[:, -1].max() + 1e-6
    else:
        assert np.abs(alike - point).max(axis=1).min() <= 1e-6


def check_full_set(case, **options):
    results = list(ms.equilibria(case.game, **options))
    assert sorted(map(case.pattern_of, results)) == sorted(case.patterns)
    for result in results:
        assert result.status == "equilibrium"
        check_listed(case, result)


def values_of(case, seed):
    """A random expression and its value at each equilibrium; no values if prices can run away."""
    weights = np.random.default_rng([seed, 2]).normal(size=case.point.size)
    is_bounded = all(np.abs(each).max() < FAR for each in case.equilibria)
    return weights @ case.point, [weights @ each for each in case.equilibria if is_bounded]


def check_choice(case, seed, **options):
    expression, values = values_of(case, seed)
    if values:
        result = ms.solve(case.game, maximize=expression, **options)
        assert result.status == "equilibrium"
        assert result.value(expression) == pytest.approx(max(values), abs=1e-6)


def check_range(case, seed):
    expression, values = values_of(case, seed)
    if values:
        low, high, proved = ms.equilibrium_range(case.game, expression)
        assert (low, high) == pytest.approx((min(values), max(values)), abs=1e-6)
        assert proved


@pytest.mark.parametrize("family", [on_off_market, entry_game, knapsack_game])
def test_the_seeds_hold_games_with_none_one_and_several(family):
    assert {min(len(family(seed).patterns), 2) for seed in SEEDS} == {0, 1, 2}


@every_family
@pytest.mark.parametrize("seed", SEEDS)
def test_existence_and_the_full_set(family, seed):
    case = family(seed)
    check_existence(case)
    check_full_set(case)


@every_family
@pytest.mark.parametrize("seed", range(30, 35))
def test_rules_only_strike_equilibria_out(family, seed):
    case = with_rule(family(seed), seed)
    check_existence(case)
    check_full_set(case)


@every_family
@pytest.mark.parametrize("seed", range(40, 43))
def test_choice_and_range(family, seed):
    case = family(seed)
    check_choice(case, seed)
    check_range(case, seed)


@pytest.mark.parametrize("family", [on_off_market, entry_game, shared_cap_game])
@pytest.mark.parametrize(("money", "quantity"), [(1e3, 1), (1e-3, 1), (1, 1e3), (1e-3, 1e3)])
def test_other_units(family, money, quantity):
    check_full_set(family(50, money, quantity))


@every_family
@pytest.mark.parametrize("method", METHODS[1:])
def test_the_paper_s_methods(family, method):
    for seed in (60, 61):
        check_existence(family(seed), method=method)


def test_a_price_with_no_limit_among_stationary_points_has_one_among_equilibria():
    check_choice(on_off_market(202), 202)


def test_tiny_prices_lose_no_equilibrium_and_no_proof():
    check_full_set(with_rule(on_off_market(172, 1e-3, 1e3), 172))
    check_full_set(on_off_market(194, 1e-3, 1e3))
    check_existence(with_rule(on_off_market(223, 1e-3), 223))
