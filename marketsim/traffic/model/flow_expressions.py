"""cvxpy expressions and rules over measures: put into other terms, evaluated, or read as rows."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, largest
from marketsim.errors import InputError
from marketsim.game.labels import text_of
from marketsim.game.prices import Given
from marketsim.game.rules import Constraints, LogicRule, Rule

Replace = Callable[[Any], Any]


def substituted(item: Any, replace: Replace) -> Any:
    """An expression or constraint with each variable and parameter as `replace` has it."""
    if isinstance(item, cp.Variable | cp.Parameter):
        return replace(item)
    parts = [substituted(part, replace) for part in item.args]
    return item if all(new is old for new, old in zip(parts, item.args, strict=True)) else item.copy(parts)


def evaluate(expression: cp.Expression, value_of: Replace) -> Floats:
    def constant(leaf: Any) -> cp.Expression:
        return cp.Constant(evaluate(leaf.expression, value_of) if isinstance(leaf, Given) else value_of(leaf))

    return np.asarray(substituted(expression, constant).value, dtype=float)


def alternatives(rule: Rule) -> tuple[int, list[Constraints]]:
    """How many of a rule's alternatives must hold, and the alternatives."""
    return rule.disjunction() if isinstance(rule, LogicRule) else (1, [(rule,)])


def excesses(constraint: cp.Constraint) -> list[cp.Expression]:
    """The affine expressions that a constraint keeps at or below 0."""
    kinds = cp.constraints
    signs = {kinds.Inequality: [1], kinds.NonNeg: [-1], kinds.Equality: [1, -1], kinds.Zero: [1, -1]}
    if type(constraint) not in signs or not constraint.expr.is_affine():
        raise InputError(f"The rule {text_of(constraint)} is not affine. Write it with sums and multiples.")
    return [sign * constraint.expr for sign in signs[type(constraint)]]


def leaves(items: Iterable[Rule | cp.Expression]) -> Iterator[Any]:
    """The variables and parameters in some rules and expressions."""
    for item in items:
        parts = (
            [item]
            if isinstance(item, cp.Expression)
            else [part for each in alternatives(item)[1] for part in each]
        )
        for part in parts:
            yield from (*part.variables(), *part.parameters())


def is_obeyed(rule: Rule, value_of: Replace, tolerance: float, scale: float) -> bool:
    """Whether a rule holds to within `tolerance` of its sides, or of `scale` if that is more."""

    def holds(constraint: cp.Constraint) -> bool:
        size = max(scale, *(largest(evaluate(side, value_of)) for side in constraint.args))
        return all((evaluate(excess, value_of) <= tolerance * size).all() for excess in excesses(constraint))

    needed, choices = alternatives(rule)
    return sum(all(map(holds, constraints)) for constraints in choices) >= needed


def affine_rows(expression: cp.Expression, row_of: Replace, width: int) -> tuple[Floats, Floats]:
    """A row and a constant for each entry of an expression, given a row for each of its scalar variables."""
    constants = evaluate(expression, lambda _: 0.0).ravel()
    matrix = np.zeros((len(constants), width))
    for variable in expression.variables():
        at_one = evaluate(expression, partial(_is_one, variable)).ravel()
        matrix += np.outer(at_one - constants, row_of(variable))
    return matrix, constants


def _is_one(chosen: cp.Variable, leaf: Any) -> float:
    return float(leaf is chosen)


@frozen(eq=False)
class Restated(LogicRule):
    """A rule in other terms, under its old name."""

    needed: int
    choices: list[Constraints]
    name: str

    @classmethod
    def of(cls, rule: Rule, replace: Replace) -> "Restated":
        needed, choices = alternatives(rule)
        return cls(
            needed, [tuple(substituted(part, replace) for part in each) for each in choices], rule_text(rule)
        )

    def disjunction(self) -> tuple[int, list[Constraints]]:
        return self.needed, self.choices

    def __str__(self) -> str:
        return self.name


def rule_text(rule: Rule) -> str:
    return str(rule) if isinstance(rule, LogicRule) else text_of(rule)
