"""The least discount on a path with which an equilibrium obeys an equity rule.

A discount d lowers Beckmann's potential by d·f, where f is the path's flow in car equivalents. Let f and f′
be at equilibria for d and d′. Each minimises its own potential, and adding the two inequalities gives
(d′ − d)·(f′ − f) ≥ 0: a larger discount never takes flow off its path. Under fixed demand, in vehicles of
one size, the share then rises with d too, so the least discount is the root of share − min_share. It is
bracketed by doubling and found by Brent's method (1973), and the game is solved and checked with it.

With elastic demand, mixed sizes, interactions or `when_used` the argument fails, and the result says that it
is not proved. A search that finds no discount ends in `limit`, never in `infeasible`.
"""

from collections.abc import Callable
from functools import cache

from attrs import evolve
from scipy.optimize import brentq

from marketsim.equilibrium.result.record import Result
from marketsim.game.rules import Rule
from marketsim.traffic.model.policies import Equity
from marketsim.traffic.model.traffic_model import Model

Solve = Callable[[Model], Result]

_DOUBLINGS = 40
# A share of 1 is met by every discount from the least on, so the root sought is just below it.
_WHOLE = 1 - 1e-11


class _UnsettledError(Exception):
    """A solve within the search ended with no verdict."""


def solve_with_discount(model: Model, rule: Equity, solve: Solve, solve_finely: Solve) -> Result:
    """The game's result at the least discount, which is 0 if an equilibrium obeys the rules without one."""
    result = solve(model)
    if result.status != "infeasible":
        return _with_discount(result, rule, 0.0)
    search = _Search(model, rule, solve_finely)
    try:
        amount = search.least()
    except _UnsettledError as error:
        return Result("limit", None, ["No equilibrium obeys the rules without a discount.", str(error)])
    discounted = solve_finely(search.discounted(model, amount)) if amount else result
    if amount and discounted.status != "equilibrium":
        # The root may lie a rounding error short of the share.
        amount *= 1 + 1e-9
        discounted = solve_finely(search.discounted(model, amount))
    if discounted.status == "infeasible":
        message = (
            f"No discount on path {rule.path} was found with which an equilibrium obeys all the rules. "
            "A discount can only raise the path's share to its min_share."
        )
        return Result("limit", None, [*result.messages, message])
    pair = model.classes.of_pair(rule.path)
    is_plain = not model.classes.slope[pair].any() and len(set(model.classes.pce[pair])) == 1
    if not is_plain or rule.when_used is not None or not model.delays.is_separable:
        doubt = "The search took it that a larger discount never undoes the rule, which is not proved here."
        discounted = evolve(discounted, messages=[doubt, *discounted.messages])
    return _with_discount(discounted, rule, amount)


def _with_discount(result: Result, rule: Equity, amount: float) -> Result:
    if result.status != "equilibrium":
        return result
    message = (
        f"Without a discount no equilibrium obeys the rule. The least on path {rule.path} is {amount:.6g}."
    )
    messages = [message, *result.messages] if amount else result.messages
    return evolve(result, messages=messages, summary=result.summary | {"discount": amount})


class _Search:
    def __init__(self, model: Model, rule: Equity, solve: Solve) -> None:
        self._model, self._rule, self._solve = model.without_selection(), rule, solve

    def discounted(self, model: Model, amount: float) -> Model:
        cost = model.path_costs.get(self._rule.path, 0.0) - amount
        return evolve(model, path_costs={**model.path_costs, self._rule.path: cost})

    def least(self) -> float:
        surplus = cache(self._surplus)
        if surplus(0.0) >= 0 or self._allows(0.0, evolve(self._rule, max_share=1.0)):
            return 0.0
        low, high = 0.0, float(self._at(0.0).tables["od"]["cost"].abs().mean()) / 8 or 1.0
        for _ in range(_DOUBLINGS):
            if surplus(high) >= 0:
                return self._emptying(brentq(surplus, low, high, xtol=1e-13 * high, maxiter=500))
            low, high = high, 2 * high
        raise _UnsettledError(
            f"Even a discount of {low:.3g} does not bring path {self._rule.path} its share."
        )

    def _emptying(self, high: float) -> float:
        """The rule also holds once the path of its condition is empty, which a smaller discount may bring."""
        if self._rule.when_used is None:
            return high
        empty, low, step = self._rule.when_used.flow <= 0, 0.0, 1e-9 * high
        if not self._allows(high, empty):
            return high
        while high - low > step:
            middle = (low + high) / 2
            low, high = (low, middle) if self._allows(middle, empty) else (middle, high)
        return high

    def _surplus(self, amount: float) -> float:
        result, path = self._at(amount), self._rule.path
        flow, trips = result.value(path.flow), result.value(path.trips)
        return (flow / trips if trips > 0 else 0.0) - min(self._rule.min_share, _WHOLE)

    def _allows(self, amount: float, rule: Rule) -> bool:
        model = evolve(self.discounted(self._model, amount), rules=[rule])
        return self._solve(model).status == "equilibrium"

    def _at(self, amount: float) -> Result:
        result = self._solve(self.discounted(self._model, amount))
        if result.status != "equilibrium":
            raise _UnsettledError(
                " ".join([f"The search stopped at a discount of {amount:.6g}.", *result.messages])
            )
        return result
