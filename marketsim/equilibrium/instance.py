"""Everything that stays the same during one solve."""

import logging
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np
from attrs import evolve, frozen

from marketsim.arrays import Floats, Indices, Mask
from marketsim.equilibrium.check.deviation import DeviationCheck
from marketsim.equilibrium.check.evidence import Evidence
from marketsim.equilibrium.choice import Choice, welfare
from marketsim.equilibrium.hooks import Exempting, Implying
from marketsim.equilibrium.options import Options
from marketsim.errors import InputError
from marketsim.game.game import TOTAL_GAIN, Game
from marketsim.kkt.conditions.potential import Structure, find_structure
from marketsim.kkt.conditions.system import System
from marketsim.kkt.expressions.form import Form
from marketsim.kkt.model.aims import read_aim, total_payoff
from marketsim.kkt.model.compiler import affine_form, compile_game, read_problems
from marketsim.kkt.model.matrices import Model, RuleRows
from marketsim.kkt.model.normal_form import normalised
from marketsim.solvers.complementarity.lpcc import LPCC, Solution
from marketsim.solvers.deadline import Deadline
from marketsim.solvers.methods import solve_lpcc
from marketsim.solvers.programs.polynomial import Quadratic
from marketsim.solvers.quadratic.spatial_branching import Least, minimise_globally

progress = logging.getLogger("marketsim.progress").info

_EXACT_UP_TO = 200
_DEFAULT_GAP = 1e-3
_BEFORE_THE_CHECK = 0.8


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
    # For compensation: minus welfare, and the players whose losses are covered.
    welfare: Choice | None
    may_be_paid: Mask
    # Whether all equilibria are asked for, of which each pattern gives one.
    lists: bool = False

    @classmethod
    def of(cls, game: Game, options: Options, deadline: Deadline) -> "Instance":
        progress("Reading the players' problems")
        problems = read_problems(game)
        source: Any = game if options.maximize is None and options.minimize is None else options
        aim = source.minimize if source.maximize is None else source.maximize
        wants_least_gain, is_paid = (
            isinstance(aim, str) and aim == TOTAL_GAIN,
            options.compensation is not None,
        )
        if is_paid and aim is not None:
            raise InputError("Compensation chooses the point itself. Leave out maximize and minimize.")
        for share_sums in (True, False):
            stated = compile_game(game, problems, share_sums=share_sums)
            model = normalised(
                stated, one_purse=is_paid or options.pricing is not None, add_gains=wants_least_gain
            )
            structure = find_structure(model, ~model.integer | (options.concept == "relaxed"))
            # A column for a shared sum can hide a structure that the expanded game has.
            if structure.curvature is not None or len(model.prices) == (model.owner < 0).sum():
                break
        sign, read = 1.0 if source.maximize is None else -1.0, None
        if is_paid or not (aim is None or wants_least_gain):
            read = (
                read_aim(aim, sign, stated)
                if isinstance(aim, cp.Expression)
                else total_payoff(stated, problems)
            )
        choice = None if read is None else Choice.of(read, sign, model)
        unpaid = game.unpaid() if isinstance(game, Exempting) else ()
        implied = game.implied() if isinstance(game, Implying) else []
        evidence = Evidence(game, problems, model, read)
        return cls(
            model,
            structure,
            options,
            deadline,
            DeviationCheck(model, options.tolerance, evidence.changed_terms),
            evidence,
            None if is_paid else choice,
            wants_least_gain,
            tuple(
                model.units.form(affine_form(room, "an implied condition", model.columns)) for room in implied
            ),
            welfare(choice) if is_paid and choice else None,
            np.array([player.name not in unpaid for player in game.players]),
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

    def minimise(
        self,
        lpcc: LPCC,
        cost: Floats,
        *,
        by_method: bool = False,
        gap: float = 0.0,
        deadline: Deadline | None = None,
    ) -> Solution:
        method, bound = (self.options.method, self.options.bound) if by_method else ("auto", None)
        lpcc = lpcc.with_program(lpcc.program.with_cost(cost))
        return solve_lpcc(lpcc, method=method, bound=bound, deadline=deadline or self.deadline, gap=gap)

    def least(
        self, points: LPCC, functions: list[Quadratic], *, by_method: bool = False, enough: float = np.inf
    ) -> Least:
        """The point at which the greatest of the functions is least. Time is left to check it."""
        deadline = self.deadline.share(_BEFORE_THE_CHECK)
        minimise = partial(self.minimise, by_method=by_method, deadline=deadline)
        return minimise_globally(points, functions, self.model.units.sizes, minimise, deadline, enough)

    def best(self, points: LPCC, *, by_method: bool = False) -> Solution:
        """The point that is best by the choice; with none, any point."""
        if self.choice is None:
            return self.minimise(points, np.zeros(0), by_method=by_method)
        wider, function = self.choice.on(points)
        found = self.least(wider, [function], by_method=by_method).solution
        return found if found.z is None else evolve(found, z=found.z[: points.program.size])
