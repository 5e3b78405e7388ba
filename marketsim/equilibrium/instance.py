"""Everything that stays the same during one solve."""

import logging
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices
from marketsim.equilibrium.check.deviation import DeviationCheck
from marketsim.equilibrium.check.evidence import Evidence
from marketsim.equilibrium.hooks import Implying
from marketsim.equilibrium.options import Options
from marketsim.game.game import Game
from marketsim.kkt.conditions.potential import Structure, find_structure
from marketsim.kkt.conditions.system import System
from marketsim.kkt.expressions.form import Form
from marketsim.kkt.model.compiler import affine_form, compile_game, read_problems
from marketsim.kkt.model.matrices import Model, RuleRows
from marketsim.kkt.model.normal_form import normalised
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.methods import solve_lpcc
from marketsim.solvers.programs.program import Program

progress = logging.getLogger("marketsim.progress").info

_EXACT_UP_TO = 200
_DEFAULT_GAP = 1e-3


@frozen(eq=False)
class Choice:
    """A choice among equilibria, as a cost on z to be minimised: `sign` · (expression − `constant`)."""

    cost: Floats
    constant: float
    sign: float

    def value(self, z: Floats) -> float:
        return float(self.cost @ z[: len(self.cost)])

    def no_worse_than(self, program: Program, z: Floats) -> Program:
        rounding = 1e-14 * float(np.abs(self.cost) @ np.abs(z[: len(self.cost)]))
        return program.with_rows(sp.csr_array(self.cost[None, :]), -np.inf, self.value(z) + rounding)


@frozen(eq=False, slots=False)
class Instance:
    model: Model
    structure: Structure
    options: Options
    deadline: Deadline
    check: DeviationCheck
    evidence: Evidence
    choice: Choice | None
    wants_least_gain: bool
    implied: tuple[Form, ...]
    # Whether all equilibria are asked for, of which each pattern gives one.
    lists: bool = False

    @classmethod
    def of(cls, game: Game, options: Options, deadline: Deadline) -> "Instance":
        progress("Reading the players' problems")
        problems = read_problems(game)
        source: Any = game if options.maximize is None and options.minimize is None else options
        aim = source.minimize if source.maximize is None else source.maximize
        for share_sums in (True, False):
            stated = compile_game(game, problems, share_sums=share_sums)
            model = normalised(stated, one_purse=options.pricing is not None, add_gains=isinstance(aim, str))
            structure = find_structure(model, ~model.integer | (options.concept == "relaxed"))
            # A column for a shared sum can hide a structure that the expanded game has.
            if structure.curvature is not None or len(model.prices) == (model.owner < 0).sum():
                break
        choice, chosen_by = None, None
        if aim is not None and not isinstance(aim, str):
            form = affine_form(aim, "the choice among equilibria, which must be affine", model.columns)
            sign, chosen_by = 1.0 if source.maximize is None else -1.0, (aim, form)
            form = model.units.form(form)
            choice = Choice(sign * form.matrix(model.size).toarray()[0], float(form.constant[0]), sign)
        implied = game.implied() if isinstance(game, Implying) else []
        evidence = Evidence(game, problems, model, chosen_by)
        return cls(
            model,
            structure,
            options,
            deadline,
            DeviationCheck(model, options.tolerance, evidence.changed_terms),
            evidence,
            choice,
            isinstance(aim, str),
            tuple(
                model.units.form(affine_form(room, "an implied condition", model.columns)) for room in implied
            ),
        )

    def with_rules(self, rules: list[RuleRows]) -> "Instance":
        """The same game under other rules, with no choice among its points."""
        options = evolve(self.options, method="auto", bound=None)
        model = evolve(self.model, rules=tuple(rules))
        return evolve(self, model=model, options=options, choice=None, wants_least_gain=False)

    @cached_property
    def system(self) -> System:
        return System(self.model, relaxed=self.options.concept == "relaxed")

    @cached_property
    def integers(self) -> Indices:
        return np.flatnonzero(self.model.integer)

    @cached_property
    def bits(self) -> Indices:
        """The binaries, whose values settle all the integers."""
        return np.flatnonzero(self.model.binary)

    @cached_property
    def gap(self) -> float:
        if self.options.gap is not None:
            return self.options.gap
        count = sum(
            int(np.broadcast_to(span.integer, span.size).sum())
            for span in self.model.columns.spans
            if not span.role
        )
        return 0.0 if count <= _EXACT_UP_TO else _DEFAULT_GAP

    @property
    def has_price_takers(self) -> bool:
        """Whether every equilibrium maximises welfare, and its prices support every other welfare optimum."""
        return self.structure.potential is not None and self.model.meets_only_through_prices

    def minimise(self, lpcc: LPCC, cost: Floats, *, by_method: bool = False) -> Solution:
        method, bound = (self.options.method, self.options.bound) if by_method else ("auto", None)
        return solve_lpcc(
            lpcc.with_program(lpcc.program.with_cost(cost)),
            method=method,
            bound=bound,
            deadline=self.deadline,
        )

    @property
    def cost(self) -> Floats:
        return np.zeros(0) if self.choice is None else self.choice.cost
