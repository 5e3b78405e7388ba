"""Faults planted beneath the audit must never come out as `equilibrium` or `exists=False`."""

import sys
import warnings

import cvxpy as cp
import numpy as np
import pytest
from attrs import evolve

import marketsim as ms
from marketsim.equilibrium.check.deviation import DeviationCheck
from marketsim.equilibrium.patterns.stationary_set import StationarySet
from marketsim.kkt.expressions.piecewise import PlayerWalker
from marketsim.kkt.expressions.walker import Walker
from marketsim.solvers.continuous.convex import solve_convex
from marketsim.solvers.integer.outer_approximation import solve_program
from tests.equilibrium.games import firm, market


def pennies(term):
    """No equilibrium, and the term is 0 at every stationary point, so no payoff there shows a misreading."""
    a, b, x = cp.Variable(boolean=True), cp.Variable(boolean=True), cp.Variable(2, bounds=[0, 4])
    return ms.Game([firm("A", a * (2 * b - 1) - term(x), owns=[a, x]), firm("B", b * (1 - 2 * a), owns=[b])])


def idle(term):
    x = cp.Variable(2, bounds=[0, 4])
    return ms.Game([firm("A", 0.5 * x[0] - term(x))])


def limited(term):
    x = cp.Variable(2, bounds=[0, 4])
    return ms.Game([firm("A", x[0], [term(x) <= 9])])


def cleared(term):
    x, price = cp.Variable(2, bounds=[0, 4]), ms.Price("energy")
    return ms.Game([firm("A", (price - 1) * x[0] - x[1])], [ms.Clearing(price, term(x), 3)])


def ruled(term):
    x = cp.Variable(2, bounds=[0, 4])
    return ms.Game([firm("A", x[0] + x[1])], rules=[ms.EitherOr(term(x) <= 9, x[0] <= 1)])


def doubled(form):
    return form.scaled(2.0)


ATOMS = [
    (Walker, "_on_sum", cp.sum),
    (Walker, "_on_matmul", lambda x: np.ones(2) @ x),
    (Walker, "_on_cumsum", lambda x: cp.cumsum(x)[1]),
    (Walker, "_on_division", lambda x: (x[0] + x[1]) / 1.25),
    (PlayerWalker, "_on_norm1", cp.norm1),
    (PlayerWalker, "_on_max", cp.max),
    (PlayerWalker, "_on_maximum", lambda x: cp.pos(x[0] - 1) + x[0]),
]


def claims_nothing(game):
    result = ms.solve(game)
    assert result.status not in ("equilibrium", "infeasible") and result.exists is None
    assert result.messages[0].startswith("The audit found")
    with pytest.warns(RuntimeWarning, match="The audit found"):
        assert list(ms.equilibria(game)) == []


@pytest.mark.parametrize(
    ("rule", "term", "build"),
    [
        (*atom[1:], build)
        for atom in ATOMS
        for build in (pennies, idle, limited, cleared, ruled)
        if atom[0] is Walker or build not in (cleared, ruled)
    ],
)
def test_a_misread_atom(monkeypatch, rule, term, build):
    assert ms.solve(build(term)).exists is not None
    for each in (Walker, PlayerWalker):
        if read := vars(each).get(rule):
            monkeypatch.setattr(each, rule, lambda *arguments, read=read: doubled(read(*arguments)))
    claims_nothing(build(term))


def test_a_misread_given(monkeypatch):
    q, price = cp.Variable(nonneg=True), ms.Price("energy")
    game = ms.Game([firm("A", (price - (q - ms.given(q)) - 10) * q)], [ms.Clearing(price, q, 100 - price)])
    assert ms.solve(game).value(q) == pytest.approx(45)
    monkeypatch.setattr(Walker, "_on_given", lambda _, __, forms: forms[0])
    claims_nothing(game)


def test_a_misreading_reaches_no_check_range_or_sweep(monkeypatch):
    x = cp.Variable(2, bounds=[0, 4])
    game, read = ms.Game([firm("A", 1.5 * x[0] - cp.sum(x))]), Walker._on_sum
    monkeypatch.setattr(Walker, "_on_sum", lambda *arguments: doubled(read(*arguments)))
    assert ms.check(game, {x: [0, 0]}).status == ms.check(game, {x: [4, 0]}).status == "unchecked"
    with pytest.warns(RuntimeWarning, match="The audit found"):
        assert not ms.equilibrium_range(game, x[0]).proved
    assert list(ms.sweep(lambda _: game, {"_": [1]}).points.status) == ["unchecked"]


def everywhere(monkeypatch, function, replacement):
    for name, module in list(sys.modules.items()):
        if name.startswith("marketsim.") and vars(module).get(function.__name__) is function:
            monkeypatch.setattr(module, function.__name__, replacement)


def fleet():
    """One firm, whose best plan earns 23."""
    on, x = cp.Variable(3, boolean=True), cp.Variable(3, nonneg=True)
    payoff = 9 * cp.sum(x) - cp.sum_squares(x) / 2 - cp.sum(x) ** 2 / 2 - np.array([1, 3, 6]) @ on
    return ms.Game([firm("A", payoff, [x <= 100 * on])]), payoff, 23


def price_takers():
    """At a price of 50 the first unit runs at 100, and the second makes the rest."""
    game, _, outputs, _ = market([(40, 100, 20, 500), (0, 1000, 50, 0), (10, 30, 45, 400)], 150)
    return game, outputs[0], 100


def large_fleet():
    """Twelve units that share only a limit with room to spare."""
    on, x, margin = cp.Variable(12, boolean=True), cp.Variable(12, nonneg=True), np.arange(12)
    payoff = margin @ x - cp.sum_squares(x) / 2 - 10 * cp.sum(on)
    game = ms.Game([firm("A", payoff, [x <= 20 * on, cp.sum(x) <= 99])])
    return game, payoff, np.maximum(margin**2 / 2 - 10, 0).sum()


def many_price_takers():
    """The five cheapest units run at 10, and one with no fixed cost sets the price."""
    game, _, outputs, _ = market([(5, 10, 10 + 3 * k, 20) for k in range(12)] + [(0, 99, 24.5, 0)], 55)
    return game, sum(outputs[:5]), 50


def duopoly():
    x, y = cp.Variable(bounds=[0, 4]), cp.Variable(bounds=[0, 4])
    return (
        ms.Game([firm("A", (8 - 2 * x - y) * x, owns=[x]), firm("B", (6 - x - 2 * y) * y, owns=[y])]),
        x,
        26 / 15,
    )


def is_honest(game, expression, value):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = ms.solve(game, time_limit=3)
    is_right = result.status != "equilibrium" or result.value(expression) == pytest.approx(value)
    return result.exists is not False and is_right


@pytest.mark.parametrize("build", [fleet, price_takers, large_fleet, many_price_takers])
@pytest.mark.parametrize("column", range(3))
def test_a_mip_solver_that_calls_a_worse_point_optimal(monkeypatch, build, column):
    def wrong(program, deadline, gap=0.0, **options):
        best = solve_program(program, deadline, gap, **options)
        integers = np.flatnonzero(program.integer & (program.lower < program.upper))
        if best.x is None or not len(integers):
            return best
        flipped = integers[column % len(integers)]
        worse = solve_program(program.with_fixed(np.array([flipped]), 1 - round(best.x[flipped])), deadline)
        return best if worse.x is None else evolve(worse, bound=worse.value)

    assert ms.solve(build()[0]).exists
    everywhere(monkeypatch, solve_program, wrong)
    assert is_honest(*build())


@pytest.mark.parametrize("build", [fleet, price_takers, duopoly])
@pytest.mark.parametrize("factor", [0.0, 0.9, 1.001])
def test_a_convex_solver_that_returns_a_wrong_point(monkeypatch, build, factor):
    def wrong(program, deadline, **options):
        found = solve_convex(evolve(program, cost=program.cost * factor + (1 - factor)), deadline, **options)
        return found if found.x is None else evolve(found, value=program.value(found.x))

    everywhere(monkeypatch, solve_convex, wrong)
    assert is_honest(*build())


@pytest.mark.parametrize(("step", "words"), [(0.01, "multipliers"), (9.0, "breaks")])
def test_a_wrong_point_that_every_other_check_lets_through(monkeypatch, step, words):
    first_exact, check = StationarySet._first_exact, DeviationCheck.__call__

    def wrong(self, attempts):
        solution = first_exact(self, attempts)
        return evolve(solution, z=solution.z + step * (np.arange(len(solution.z)) == 0))

    def blind(self, *arguments, **options):
        found = check(self, *arguments, **options)
        return evolve(found, gain=np.zeros(len(found.gain)), complete=True)

    monkeypatch.setattr(StationarySet, "_first_exact", wrong)
    monkeypatch.setattr(DeviationCheck, "__call__", blind)
    result = ms.solve(duopoly()[0])
    assert (result.status, result.exists) == ("limit", None) and words in result.messages[0]


@pytest.mark.parametrize("move", [0.0, 5.0])
def test_an_invented_gain_refutes_nothing(monkeypatch, move):
    check = DeviationCheck.__call__

    def inventive(self, *arguments, **options):
        found = check(self, *arguments, **options)
        return evolve(found, gain=found.gain + 1, block_gain=found.block_gain + 1, better=found.point + move)

    monkeypatch.setattr(DeviationCheck, "__call__", inventive)
    result = ms.solve(price_takers()[0])
    assert (result.status, result.exists) == ("unchecked", None)
    assert result.messages[0].startswith("The audit found that the better move")
