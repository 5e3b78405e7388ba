"""A verdict does not depend on how a game is written down: its Ms, units, origins, constants and company."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from tests.equilibrium.games import firm

BIG_MS = [1e2, 1e5, 1e7, 1e9, 1e12]


def three_units(limit=4.0, constant=0.0, others=lambda _: ([], 0)):
    """At price 4 the first two units make 3 each, and the third stays off."""
    p, on, x = (
        ms.Price("p"),
        [cp.Variable(boolean=True) for _ in "abc"],
        [cp.Variable(nonneg=True) for _ in "abc"],
    )
    units = [
        firm(f"u{i}", constant + (p - 1) * x[i] - x[i] ** 2 / 2 - fixed * on[i], [x[i] <= limit * on[i]])
        for i, fixed in enumerate((1, 3, 6))
    ]
    more, supply = others(p)
    return ms.Game(units + more, [ms.Clearing(p, sum(x) + supply, 10 - p)]), cp.hstack([p, *on, *x])


def large_trade(p):
    load, wind = cp.Variable(bounds=[0, 1e6]), cp.Variable(bounds=[0, 1e6])
    return [firm("load", (1e4 - p) * load), firm("wind", p * wind)], wind - load


@pytest.mark.parametrize(
    "how",
    [{"limit": big} for big in BIG_MS]
    + [{"constant": 1e16}, {"others": large_trade}, {"others": large_trade, "limit": 1e9}],
)
def test_price_takers(how):
    game, values = three_units(**how)
    result = ms.solve(game)
    assert result.status == "equilibrium" and result.value(values) == approx([4, 1, 1, 0, 3, 3, 0])


@pytest.mark.parametrize("big", BIG_MS)
def test_a_fleet(big):
    on, x = cp.Variable(3, boolean=True), cp.Variable(3, nonneg=True)
    payoff = 9 * cp.sum(x) - cp.sum_squares(x) / 2 - cp.sum(x) ** 2 / 2 - np.array([1, 3, 6]) @ on
    game = ms.Game([firm("A", payoff, [x <= big * on])])
    assert ms.solve(game).value(payoff) == approx(23)
    assert ms.check(game, {on: 1, x: 2.25}).summary["total_gain"] == approx(23 - 20.375)


@pytest.mark.parametrize("big", BIG_MS)
def test_many_linear_units(big):
    """One unit serves all five, and the first does so best."""
    on, x = cp.Variable(30, boolean=True), cp.Variable(30, nonneg=True)
    payoff = np.linspace(9, 3, 30) @ x - np.linspace(10, 4, 30) @ on
    result = ms.solve(ms.Game([firm("A", payoff, [x <= big * on, cp.sum(x) <= 5])]))
    assert (result.status, result.value(payoff)) == ("equilibrium", approx(35))


@pytest.mark.parametrize("big", BIG_MS)
def test_either_or_keeps_its_digits(big):
    x, low = cp.Variable(nonneg=True), cp.Variable(boolean=True)
    game = ms.Game([firm("A", 10 * x - x**2 / 2, [x <= 8.3 + big * (1 - low), x >= 12.1 - big * low])])
    assert ms.solve(game).value(x) == approx(8.3, rel=1e-9)
    assert ms.check(game, {x: 8.301, low: 1}).status == "rejected"


@pytest.mark.parametrize("big", BIG_MS)
def test_an_m_on_an_integer_and_one_that_binds(big):
    n, x, y = cp.Variable(integer=True, bounds=[0, 9]), cp.Variable(nonneg=True), cp.Variable()
    a, b = cp.Variable(boolean=True), cp.Variable(boolean=True)
    players = [
        firm("A", 6 * n - n**2 - 5 * a, [n <= big * a]),
        firm("B", 2 * x - b - (y - 3) ** 2, [x <= big * b, y <= x]),
    ]
    assert ms.solve(ms.Game(players)).value(cp.hstack([n, x, y])) == approx([3, big, 3])


@pytest.mark.parametrize("big", BIG_MS)
def test_convex_hull_prices(big):
    """The second unit's least average cost is 1 + √6."""
    game, values = three_units(big)
    price = game.clearing[0].price
    game = ms.Game(game.players, [ms.Clearing(price, game.clearing[0].supply, 7 - price)])
    assert ms.solve(game, pricing="convex-hull").value(values[0]) == approx(1 + np.sqrt(6), rel=1e-4)


def test_a_slope_of_rounding_hides_no_fixed_cost():
    p, x, on = ms.Price("p"), cp.Variable(nonneg=True), cp.Variable(boolean=True)
    game = ms.Game([firm("A", (p - 20) * x - 5 * on, [x <= 1e12 * on])], [ms.Clearing(p, x, 3)])
    result = ms.check(game, {p: 20 + 1e-7, x: 3, on: 1})
    assert (result.status, result.summary["total_gain"]) == ("rejected", approx(5, rel=1e-3))


def test_idle_players():
    p, on, x = ms.Price("p"), cp.Variable(boolean=True), cp.Variable()
    game = ms.Game([firm("A", (p - 1) * x - x**2 / 2, [x >= on, x <= 4 * on])], [ms.Clearing(p, x, -2 * p)])
    assert ms.solve(game).exists and ms.check(game, {p: 0, on: 0, x: 0}).exists
    for target in np.random.default_rng(0).uniform(-1, 1, (20, 3)).round(2):
        x = cp.Variable(3)
        result = ms.solve(
            ms.Game([firm("A", -3 * cp.norm1(x) - cp.sum_squares(x - target), [x >= -3, x <= 3])])
        )
        assert result.status == "equilibrium" and result.value(x) == approx(0, abs=1e-9)


@pytest.mark.parametrize("origin", [0, 1e3, 1e6])
def test_origins(origin):
    x, y = (cp.Variable(integer=True, bounds=[origin, origin + 1]) for _ in "xy")
    pennies = [
        firm("match", -((x - y) ** 2), owns=[x]),
        firm("differ", -((x + y - 2 * origin - 1) ** 2), owns=[y]),
    ]
    b, w, v = cp.Variable(boolean=True), cp.Variable(), cp.Variable()
    chase = [
        firm("A", b * (0.5 + origin - v) - (w - origin - b) ** 2, owns=[b, w]),
        firm("B", -((v - w) ** 2), owns=[v]),
    ]
    assert ms.solve(ms.Game(pennies)).exists is ms.solve(ms.Game(chase)).exists is False


@pytest.mark.parametrize(("money", "unit"), [(1e6, 1e-6), (1e-6, 1e6), (1e-9, 1e-9), (1e9, 1e9)])
def test_every_figure_comes_back_in_the_users_units(money, unit):
    """A runs at a loss of 500 to serve 80, where B would ask 50."""
    p, on, x, y = ms.Price("p"), cp.Variable(boolean=True), cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    rate, limit = money / unit, y >= 0 * unit
    players = [
        firm("A", (p - 20 * rate) * x - 500 * money * on, [40 * unit * on <= x, x <= 100 * unit * on]),
        firm("B", (p - 50 * rate) * y, [y <= 200 * unit]),
        firm("C", money - 3 * rate * (z := cp.Variable()), [limit := z >= 2 * unit]),
    ]
    game = ms.Game(players, [ms.Clearing(p, x + y, 80 * unit)])
    result, hull = ms.solve(game), ms.solve(game, pricing="convex-hull")
    assert result.exists is False and result.value(p) / rate == approx(20)
    table = result.tables["players"].set_index("player")[["payoff", "gain", "make_whole"]] / money
    assert table.to_numpy() == approx(np.array([[-500, 500, 500], [0, 0, 0], [-5, 0, 0]]), abs=1e-6)
    assert result.dual(limit) / rate == approx(3)
    assert [
        hull.value(p) / rate,
        hull.summary["total_uplift"] / money,
        hull.summary["hull_value"] / money,
    ] == approx([25, 100, 2005])
    short = ms.solve(ms.Game(players, [ms.Clearing(p, x + y, 330 * unit)])).messages[0]
    assert float(short.split()[-1].rstrip(".").replace(",", "")) / unit == approx(30)


@pytest.mark.parametrize("size", [1, 3e6, 1e9])
def test_a_bystander(size):
    x, y, w = cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[0, 1]), cp.Variable(nonneg=True)
    b, on = cp.Variable(boolean=True), cp.Variable(boolean=True)
    players = [
        firm("A", x * (4 * y - 2) + b * (3 - 4 * y), [x >= b], [x, b]),
        firm("B", y * (2 * x - 1), owns=[y]),
        firm("big", 2 * w - on, [w <= size * on]),
    ]
    assert ms.solve(ms.Game(players, rules=[b <= 0])).value(cp.hstack([x, y, b])) == approx([1, 1, 0])


@pytest.mark.parametrize(("bound", "limit"), [(1e12, 4.99), (1e15, 4)])
def test_a_slack_bound_excuses_no_broken_rule(bound, limit):
    x = cp.Variable(bounds=[0, bound])
    game = ms.Game([firm("A", -((x - 5) ** 2))], rules=[x <= limit])
    assert ms.solve(game).exists is False and ms.check(game, {x: 5}).status == "rejected"


def test_a_small_switch_counts_beside_a_large_business():
    x, on = cp.Variable(bounds=[0, 1e6]), cp.Variable(boolean=True)
    game = ms.Game([firm("A", 1e3 * x + on, [x + on <= 2e6])])
    assert ms.check(game, {x: 1e6, on: 0}).status == "rejected"
    assert ms.check(game, {x: 1e6, on: 0}, tolerance=1e-2).status == "equilibrium"


def test_rounding_against_a_bound_of_0():
    x, y = cp.Variable(2, nonneg=True), cp.Variable(nonneg=True)
    game = ms.Game([firm("A", x[0] - x[1], [x[0] <= 3]), firm("B", -y)])
    assert ms.check(game, {x: [3, -1e-9], y: -1e-9}, tolerance=1e-3).status == "equilibrium"
    assert ms.check(game, {x: [3, -1e-2], y: 0}, tolerance=1e-3).status == "rejected"


@pytest.mark.parametrize("big", BIG_MS)
def test_a_penalty_that_is_not_paid_hides_no_gain(big):
    a, b = cp.Variable(2, boolean=True), cp.Variable(2, boolean=True)
    pennies = [
        firm(name, sign * (a @ b) - big * (1 - cp.sum(own)), [cp.sum(own) <= 1], [own])
        for name, sign, own in (("match", 1, a), ("differ", -1, b))
    ]
    assert ms.solve(ms.Game(pennies)).exists is False
    x, y, k = cp.Variable(bounds=[0, 8]), cp.Variable(), cp.Variable(boolean=True)
    game = ms.Game([firm("A", x - big * (1 - k) - big * (y - 10) ** 2)])
    assert ms.check(game, {x: 0, y: 10, k: 1}).status == "rejected"


@pytest.mark.parametrize(("shift", "penalty"), [(0, 1e9), (1e5, 1)])
def test_a_small_fixed_cost_counts_beside_a_shifted_price_or_a_tie_by_penalty(shift, penalty):
    p, x, z, on = ms.Price("p"), cp.Variable(), cp.Variable(), cp.Variable(boolean=True)
    profit = (p - shift - 20) * x - 5 * on - penalty * (z - x) ** 2
    result = ms.solve(ms.Game([firm("A", profit, [40 * on <= x, x <= 100 * on])], [ms.Clearing(p, x, 80)]))
    assert result.exists is False and result.summary["total_gain"] == approx(5, rel=1e-2)


@pytest.mark.parametrize("target", [0, 1e3, 1e6])
def test_a_distant_target_excuses_no_miss(target):
    x, y = cp.Variable(), cp.Variable(bounds=[100 * target, 100 * target + 10])
    game = ms.Game([firm("A", -((x - target) ** 2)), firm("B", y)])
    assert ms.check(game, {x: target, y: 100 * target + 10}).status == "equilibrium"
    assert ms.check(game, {x: 1.001 * target + 1, y: 100 * target + 10}).status == "rejected"
    assert ms.check(game, {x: target, y: 100 * target + 15}).status == "rejected"


def test_a_point_rounded_to_four_digits_passes():
    x, y = cp.Variable(), cp.Variable()
    players = [firm("A", (100 - x - y) * x, owns=[x]), firm("B", (100 - x - y) * y, owns=[y])]
    assert ms.check(ms.Game(players), {x: 33.33, y: 33.33}).status == "equilibrium"


@pytest.mark.parametrize("big", BIG_MS)
def test_limits_that_are_switched_off_by_an_m(big):
    """The second unit is marginal, and so loses its fixed cost."""
    p, players, supply = ms.Price("p"), [], 0
    for cost, fixed, low, high in [(0, 0, 5, 20), (20, 20, 0, 10), (20, 60, 0, 10)]:
        x, on = cp.Variable(nonneg=True), cp.Variable(boolean=True)
        limits = [x >= low - big * (1 - on), x <= high + big * (1 - on), x <= big * on]
        players.append(firm(f"unit {fixed}", (p - cost) * x - fixed * on, limits))
        supply += x
    assert ms.solve(ms.Game(players, [ms.Clearing(p, supply, 25)])).exists is False


@pytest.mark.parametrize("big", [1e6, 1e12])
def test_a_product_with_a_binary_as_the_textbook_writes_it(big):
    x, y, on, worth = (
        cp.Variable(12, bounds=[0, 9]),
        cp.Variable(12),
        cp.Variable(12, boolean=True),
        np.arange(12),
    )
    limits = [y <= x + big * (1 - on), y >= x - big * (1 - on), y <= big * on, y >= -big * on]
    payoff, best = worth @ y - cp.sum_squares(x) / 2 - 10.25 * cp.sum(on), np.minimum(worth, 9)
    result = ms.solve(ms.Game([firm("A", payoff, limits)]), time_limit=60)
    assert result.status == "equilibrium"
    assert result.value(payoff) == approx(np.maximum(worth * best - best**2 / 2 - 10.25, 0).sum())


def test_a_huge_backstop_cost_leaves_the_price_open():
    p, x, y = ms.Price("p"), cp.Variable(bounds=[0, 80]), cp.Variable(nonneg=True)
    result = ms.solve(
        ms.Game([firm("A", (p - 20) * x), firm("B", (p - 1e11) * y)], [ms.Clearing(p, x + y, 80)])
    )
    assert result.value(p) == approx(20) and "not unique" in result.messages[0]
