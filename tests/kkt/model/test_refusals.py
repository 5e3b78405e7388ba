import cvxpy as cp
import numpy as np
import pytest

import marketsim as ms
from tests.equilibrium.games import firm

x, y, z = (cp.Variable(name=name) for name in "xyz")
on, n, price = cp.Variable(boolean=True, name="on"), cp.Variable(integer=True, name="n"), ms.Price("energy")


@pytest.mark.parametrize(
    ("payoff", "constraints", "words"),
    [
        (x**2 + y, [], r"player 'A' is not concave in its own x: see the term power\(x, 2.0\)"),
        (x * y - x**2 / 9 - y**2 / 9, [], "not concave in its own x, y"),
        (3 * x - on * x, [], "not concave.*needs bounds on both sides"),
        (cp.log(x), [], r"player 'A', log\(x\) is not supported"),
        (-(x**3), [], "is not supported"),
        (-cp.norm(cp.hstack([x, y])), [], "is not supported"),
        (1 / x, [], "divides by"),
        (price * x * y, [], "three or more"),
        (cp.abs(x), [x <= 1], r"abs\(x\) bends the wrong way"),
        (x, [cp.abs(x) >= 1], "bends the wrong way"),
        (x, [cp.maximum(x, y) == 1], "bends the wrong way"),
        (-price * cp.pos(x), [], "nonneg=True"),
        (-cp.square(cp.maximum(x, y)), [], "bends the wrong way"),
        (x, [x**2 <= 4], "Products are allowed only in an objective"),
        (x, [price * x <= 4], "Products are allowed only"),
        (x, [cp.SOC(x, cp.hstack([y]))], "kind SOC"),
        (x * np.nan, [], "NaN"),
        (x, [x <= np.nan], "NaN"),
        (x, [x >= np.inf], "NaN or infinity"),
        (x / 0, [], "NaN or infinity"),
        (cp.Parameter(name="cost") * x, [], "cost is a parameter without a value"),
        (ms.Price("permit") * x, [], "permit is a price that nothing clears"),
        (ms.given(z) * x, [], "z is a variable that nobody owns"),
        (ms.given(x**2) * x, [], "Only an affine expression"),
        (ms.given(cp.abs(x)) * x, [], "Only an affine expression"),
        (n, [n >= 0], "integer n of player 'A' runs from 0 to inf"),
        (cp.sum(cp.Variable(10**9, name="huge")), [], "huge, of 1,000,000,000 entries"),
        (-(cp.sum(cp.Variable(10**4)) ** 2), [], "more than 30,000,000 products"),
        (cp.trace(cp.Variable((2, 2), PSD=True)), [], "declared PSD"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(payoff, constraints, words):
    with pytest.raises(ms.InputError, match=words):
        ms.solve(ms.Game([firm("A", payoff, constraints)], [ms.Clearing(price, price, 1)]))


def test_ownership_must_be_clear():
    with pytest.raises(ms.InputError, match=r"unclear who owns x.*'A' and 'B'"):
        ms.solve(ms.Game([firm("A", -(x**2)), firm("B", x * y - y**2)]))
    with pytest.raises(ms.InputError, match="'A' and 'B' both own x"):
        ms.solve(ms.Game([firm("A", -(x**2), owns=[x]), firm("B", -(x**2), owns=[x])]))
    with pytest.raises(ms.InputError, match="z is a variable that nobody owns"):
        ms.solve(ms.Game([firm("A", x * z - x**2, owns=[x])]))
    assert ms.solve(ms.Game([firm("A", x - x**2, owns=[x]), firm("B", x * y - y**2)])).value(
        y
    ) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"shared": [x**2 <= 1]}, "In a shared constraint.*multiplies variables"),
        ({"rules": [x * x <= 1]}, "a rule"),
        ({"clearing": [ms.Clearing(price, x * price, 1)]}, "clearing of price 'energy'"),
        ({"maximize": x**3}, "choice among equilibria"),
    ],
)
def test_what_joins_players_must_be_affine(parts, words):
    with pytest.raises(ms.InputError, match=words):
        ms.solve(ms.Game([firm("A", -(x**2))], **parts))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ms.Game([]), "at least one player"),
        (lambda: ms.Game([firm("A", x), firm("A", y)]), "Several players are named 'A'"),
        (lambda: ms.Game([cp.Problem(cp.Maximize(x))]), "must be an ms.Agent"),
        (lambda: ms.Agent("A", x), "not a cvxpy problem"),
        (lambda: firm("A", x, owns=[2 * x]), "not a whole cvxpy variable"),
        (lambda: ms.Clearing(price, cp.hstack([x, y]), 1), "has shape"),
        (lambda: ms.Clearing(price, x, np.nan), "finite"),
        (lambda: ms.Game([firm("A", x)], [ms.Clearing(price, x, 1)] * 2), "2 clearing conditions"),
        (lambda: ms.IfThen(x >= 1, y >= 1), "ms.used"),
        (lambda: ms.solve(games_function), "Call the scenario"),
        (lambda: ms.solve(ms.Game([firm("A", x)]), concept="nsah"), "Did you mean 'nash'"),
        (lambda: ms.solve(ms.Game([firm("A", x)]), gap=2), "`gap` is 2"),
        (lambda: ms.solve(ms.Game([firm("A", x)]), maximize="total_gain"), "Cannot choose"),
        (lambda: ms.equilibria(ms.Game([firm("A", x)]), tolerence=1e-3), "Did you mean 'tolerance'"),
    ],
)
def test_bad_input_names_the_remedy(build, words):
    with pytest.raises(ms.InputError, match=words):
        build()


def games_function():
    return ms.Game([firm("A", x)])
