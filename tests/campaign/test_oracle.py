"""The oracle against closed forms and brute force, and its independence of the product."""

import ast
import sys
from fractions import Fraction
from itertools import product
from math import inf
from pathlib import Path
from random import Random

import pytest

from tests.campaign.exact.description import Description, Rule
from tests.campaign.exact.oracle import Oracle
from tests.campaign.exact.polyhedra import Unsettled, is_near_hull
from tests.campaign.families import FAMILIES
from tests.campaign.variants import BYSTANDERS

HERE = Path(__file__).parent
EXACT = [*HERE.glob("exact/*.py"), *HERE.glob("families/*.py"), HERE / "variants.py", HERE / "cases.py"]
F = Fraction


def equilibria(game, *entries):
    found = Oracle(game).equilibria
    return {tuple(entry(corner) for entry in entries) for corners in found for corner in corners}


@pytest.mark.parametrize("path", sorted(EXACT), ids=lambda path: path.name)
def test_the_oracle_imports_only_itself_and_the_standard_library(path):
    ours = {".".join(each.relative_to(HERE.parents[1]).with_suffix("").parts) for each in EXACT}
    ours |= {"tests.campaign.families"}
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [each.name for each in node.names] if isinstance(node, ast.Import) else [node.module]:
                assert name in ours or name.partition(".")[0] in sys.stdlib_module_names


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("continuous", (F(26, 15), F(16, 15))), ("integer", (2, 1)), ("switched", (F(13, 8), F(3, 2)))],
)
def test_cournot_duopoly(kind, expected):
    game = Description()
    firms = [game.player(), game.player()]
    q = [(game.integer if kind == "integer" else game.continuous)(firm, 0, 4) for firm in firms]
    for firm, own, cost in zip(firms, q, (1, 3), strict=True):
        firm.payoff = (9 - sum(q)) * own - own * own - cost * own
        if kind == "switched":
            on = game.integer(firm)
            firm.constraints += [own >= F(3, 2) * on, own <= 4 * on]
    assert equilibria(game, *q) == {expected}


def test_two_knapsacks():
    game = Description()
    first, second = game.player(), game.player()
    x, y = game.integer(first, shape=(2,)), game.integer(second, shape=(2,))
    first.payoff = x[0] + 2 * x[1] - 2 * x[0] * y[0] - 3 * x[1] * y[1]
    second.payoff = 3 * y[0] + 5 * y[1] - 5 * x[0] * y[0] - 4 * x[1] * y[1]
    first.constraints, second.constraints = [3 * x[0] + 4 * x[1] <= 5], [2 * y[0] + 5 * y[1] <= 5]
    assert Oracle(game).patterns == {(0, 1, 1, 0), (1, 0, 0, 1)}


def test_a_shared_constraint_without_a_potential():
    game = Description()
    first, second = game.player(), game.player()
    x, y = game.continuous(first, 0, 10), game.continuous(second, 0, 10)
    first.payoff = -(x * x + F(8, 3) * x * y - 34 * x)
    second.payoff = -(y * y + F(5, 4) * x * y - F(97, 4) * y)
    game.shared = [x + y <= 15]
    assert equilibria(game, x, y) == {(5, 9)}


def market(load, *units):
    """Price takers, each as (least output, capacity, unit cost, fixed cost or None)."""
    game = Description()
    price, supply = game.price(), 0
    for least, capacity, cost, fixed_cost in units:
        unit = game.player()
        x = game.continuous(unit, 0, capacity)
        unit.payoff, supply = (price - cost) * x, supply + x
        if fixed_cost is not None:
            on = game.integer(unit)
            unit.constraints = [x >= least * on, x <= 1000 * on]
            unit.payoff -= fixed_cost * on
    game.clear(price, supply, load)
    return game, price


def test_a_price_that_supports_a_commitment_and_none_that_does():
    game, price = market(150, (0, 100, 20, 500), (0, 500, 50, None))
    assert equilibria(game, price) == {(50,)}
    oracle = Oracle(market(80, (40, 100, 20, 500), (0, 500, 50, None))[0])
    assert oracle.stationary and not oracle.equilibria
    assert not Oracle(market(101, (40, 100, 20, 500))[0]).stationary


@pytest.mark.parametrize(
    ("load", "units", "expected"),
    [
        (F(3, 10), [(0, F(3, 10), 20, None), (0, 1, 1000, None)], (20, 1000)),
        (1, [(0, 1, 0, None), (0, 1, 5000, 1)], (0, 5001)),
        (7, [(0, 7, 2, 30)], (F(44, 7), inf)),
        (7, [(0, 7, 2, 30), (0, 7, 2, 30)], (F(44, 7), F(44, 7))),
    ],
)
def test_ranges_of_prices(load, units, expected):
    game, price = market(load, *units)
    assert Oracle(game).range(price) == expected


def test_an_irrational_end_is_not_guessed():
    """The unit stays off up to a price of the root of 2."""
    game = Description()
    unit, price = game.player(), game.price(nonneg=True)
    x, on = game.continuous(unit), game.integer(unit)
    game.switch(unit, x, on)
    unit.payoff, unit.constraints = price * x - x * x / 2 - on, [*unit.constraints, x >= on]
    game.clear(price, 0 * x, x)
    with pytest.raises(Unsettled):
        Oracle(game)


@pytest.mark.parametrize(("big", "expected"), [(2, (1, 1, 0, 2, 2, 0)), (10**12, (1, 1, 0, 3, 3, 0))])
def test_a_fleet_takes_its_big_m_exactly(big, expected):
    game = Description(big)
    firm = game.player()
    on, x = game.integer(firm, shape=(3,)), game.continuous(firm, shape=(3,))
    game.switch(firm, x, on)
    costs = game.atom("sum_squares", *x) / 2 + game.atom("square", sum(x)) / 2 + on[0] + 3 * on[1] + 7 * on[2]
    firm.payoff = 9 * sum(x) - costs
    assert equilibria(game, *on, *x) == {expected}


@pytest.mark.parametrize(
    ("atom", "parameter", "expected"),
    [("abs", None, 4), ("neg", None, 5), ("huber", 1, 3), ("huber", 2, F(5, 3))],
)
def test_atoms(atom, parameter, expected):
    game = Description()
    player = game.player()
    x = game.continuous(player, None)
    player.payoff = 5 * x - x * x / 2 - game.atom(atom, x, parameter=parameter)
    assert equilibria(game, x) == {(expected,)}


def test_rules_choose_among_equilibria():
    game = Description()
    first, second = game.player(), game.player()
    x, y = game.continuous(first, 0, 3), game.continuous(second, 0, 3)
    first.payoff = second.payoff = -game.atom("square", x - y)
    assert equilibria(game, x, y) == {(0, 0), (3, 3)}
    game.rules = [Rule("if-then", (y >= 2,), (x - 1,))]
    assert equilibria(game, x) == {(0,), (1,), (2,), (3,)}
    assert not Oracle(game).is_equilibrium(dict.fromkeys(game.leaves, F(3, 2)), F(1, 100))
    game.rules.append(Rule("at-most", conditions=(x, y), count=1))
    assert equilibria(game, x, y) == {(0, 0)}


def test_nearness_to_a_hull():
    triangle = [{"x": F(x), "y": F(y)} for x, y in ((0, 0), (4, 0), (0, 4))]
    assert is_near_hull({"x": F(1), "y": F(1)}, triangle, 0)
    assert is_near_hull({"x": F(2), "y": 2 + F(1, 10**6)}, triangle, F(1, 10**5))
    assert not is_near_hull({"x": F(2), "y": 2 + F(1, 10**3)}, triangle, F(1, 10**5))


@pytest.mark.parametrize("name", BYSTANDERS)
def test_a_bystander_has_one_equilibrium(name):
    assert [len(corners) for corners in Oracle(BYSTANDERS[name]()).equilibria] == [1]


def brute_force(game):
    symbols = game.leaves
    ranges = [range(game.array(each).lower, game.array(each).upper + 1) for each in symbols]
    points = {values: dict(zip(symbols, values, strict=True)) for values in product(*ranges)}
    squares = [game.arrays[name] for name in game.symbols("atom")]
    found = set(points)
    for player in game.players:
        rivals = [place for place, each in enumerate(symbols) if game.array(each).name not in player.owns]
        payoffs = {
            values: player.payoff(point | {each.name: each.arguments[0](point) ** 2 for each in squares})
            for values, point in points.items()
            if all(room(point) >= 0 for constraint in player.constraints for room in constraint.rooms)
        }
        found &= {
            values
            for values, payoff in payoffs.items()
            if all(
                payoff >= payoffs[other] for other in payoffs if all(other[i] == values[i] for i in rivals)
            )
        }
    return found


def test_integer_games_against_brute_force():
    counts = set()
    for seed in range(60):
        game = Description()
        FAMILIES["integers"].draw(game, Random(seed))
        expected = brute_force(game)
        assert Oracle(game).patterns == expected, seed
        counts.add(len(expected))
    assert counts >= {0, 1, 2}
