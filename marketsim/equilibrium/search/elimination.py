"""From a first stationary point to the equilibria, or to a proof that there is none.

With its integers fixed, a player's problem is convex and has affine constraints, so KKT conditions are
necessary. Every equilibrium is therefore a stationary point of its own pattern, and patterns are finitely
many. The search keeps this invariant (as in Dragotto and Scatamacchia, 2023): *each equilibrium that was not
yet yielded satisfies the master problem, unless a doubt was recorded.* The master starts as a relaxation of
the joint conditions, and loses points in five ways only:

1. A pattern that was examined. It had no stationary point, or all of them were refuted (`examination`), or
   its equilibrium was yielded. Anything else is a doubt (`Search.examine`, `Search.account_for`).
2. Patterns that agree with a refuted one on an independent part of the game (`cuts.refuted_bits`).
3. Points at which a known plan or a single step would gain (`cuts.DeviationCuts`, `cuts.with_steps`).
4. Among price takers, points of less than the highest welfare. Every equilibrium maximises welfare, and its
   prices support every other maximiser (the welfare theorems, by Lagrangian duality). So if a commitment is
   proved best and no prices support it, there is no equilibrium, and no master is needed. Nor is
   there one if a mixture of the players' plans beats every commitment (`Search.is_beaten_by_mixture`).
5. When choosing, points that are no better than an equilibrium at hand. By 4, a choice by welfare among
   price takers leaves none.

The loop ends when the master is infeasible, or with a doubt. So an empty search without doubts proves that no
equilibrium exists. Best responses only suggest which pattern to examine next.
"""

from collections.abc import Iterator

import numpy as np

from marketsim.arrays import Floats, Indices
from marketsim.equilibrium.choice import Choice
from marketsim.equilibrium.patterns.examination import Finding
from marketsim.equilibrium.search.cuts import refuted_bits
from marketsim.equilibrium.search.enumeration import EMPTY_PATTERNS, Search
from marketsim.equilibrium.search.masters import PatternMaster
from marketsim.kkt.expressions.columns import PRICE

# With a MIP gap allowed, the search follows best responses for so many steps and no further.
_IMPROVING_STEPS = 20
# Rows against single steps pay only in a long search.
_FEW_BITS, _SHORT_SEARCH = 16, 40
_CUT_ROUNDS, _ROUGH_GAP = 30, 0.02
_NOT_OPTIMAL = (
    "The commitment is not proved to have the highest welfare, and a better one might be an equilibrium. "
    "A smaller gap or more time may settle that."
)


def find_equilibria(search: Search, first: Finding, *, improving: bool = False) -> Iterator[Finding]:
    """Every pattern's equilibrium; if `improving`, only those that may be better by the choice."""
    instance, model = search.instance, search.instance.model
    if instance.has_price_takers:
        first = search.settled(first)
    if first.is_equilibrium:
        yield first
    if not len(instance.integers):
        search.account_for(first)
        return
    choice = instance.choice if improving else None
    if not instance.has_price_takers:
        exact = instance.options.method != "auto" and instance.structure.potential is None
        master = PatternMaster(instance, choice, exact=exact)
    elif (supported := _supported_optimum(search, first)) is None:
        return
    else:
        if choice is not None and not model.has_continuous_rules:
            # All welfare optima have the same equilibrium prices.
            choice = choice.without(model.owner == PRICE)
            if first.is_equilibrium and search.is_welfare_closed and _is_welfare(search, choice):
                return search.account_for(first)
        master = PatternMaster(instance, choice)
        master.demand_welfare(supported.z)
    yield from _Elimination(search, search.without_seen(master), choice).after(first)


def _supported_optimum(search: Search, first: Finding) -> Finding | None:
    """Among price takers: a welfare optimum that prices support, rules on continuous variables aside."""
    model, unruled, best = search.instance.model, search, first
    if model.has_continuous_rules and not first.is_equilibrium:
        unruled = Search(search.instance.with_rules(list(filter(model.is_on_integers, model.rules))))
        best = unruled.settled(next(unruled.stationary(), first))
    if best.is_equilibrium:
        return best
    if not best.refuted or unruled.doubts:
        search.stopped()
    elif not unruled.rules_out_better(best):
        search.is_mixture_better = not model.rules and search.is_beaten_by_mixture(best)
        if not search.is_mixture_better:
            search.doubt(_NOT_OPTIMAL)
    return None


def _is_welfare(search: Search, choice: Choice) -> bool:
    """Whether the choice, prices aside, is the potential or minus that, by which all welfare optima tie."""
    potential, is_own = search.instance.structure.potential, search.instance.model.owner != PRICE
    return potential is not None and any(choice.has_slope_of(potential.program, s * is_own) for s in (1, -1))


class _Elimination:
    def __init__(self, search: Search, master: PatternMaster, choice: Choice | None) -> None:
        self._search, self._instance, self._master, self._choice = search, search.instance, master, choice
        # A choice among many patterns, for which the master's MILP takes nearly all the time.
        self._is_hard = choice is not None and len(search.instance.bits) > _FEW_BITS
        self._is_hard &= not search.instance.has_price_takers
        self._cut_rounds = 0
        master.gap = _ROUGH_GAP * self._is_hard
        self._refuted: list[tuple[Indices, Floats]] = []
        self._unsettled: list[Finding] = []

    def after(self, first: Finding) -> Iterator[Finding]:
        """Continua come last: another pattern often has an equilibrium that takes far less time to find."""
        yield from self._by_master(first)
        for finding in map(self._search.settled, self._unsettled):
            self._search.account_for(finding)
            if finding.is_equilibrium:
                yield finding

    def _by_master(self, first: Finding) -> Iterator[Finding]:
        search, instance, master = self._search, self._instance, self._master
        is_approximate = instance.gap > 0 and search.welfare is not None and not instance.has_price_takers
        finding: Finding | None = first
        is_found, empty = False, 0
        while True:
            x = None
            if finding is not None:
                is_found |= finding.is_equilibrium
                is_last = self._choice and (finding.optimality == "unbounded" or self._choice.is_constant)
                if is_last and finding.is_equilibrium:
                    return self._unsettled.clear()
                self._learn_from(finding)
                x = None if is_found and not self._is_hard else self._best_response(finding)
            if instance.deadline.passed:
                return search.stopped()
            if is_approximate and not is_found and (x is None or len(search.seen) > _IMPROVING_STEPS):
                return search.doubt(f"The search stopped at the MIP gap of {instance.gap:g}; gap=0 goes on.")
            if x is None and self._is_hard:
                x = self._from_relaxation()
            is_proposed = x is None
            if x is None and (x := search.propose(master).x) is None:
                return
            finding = search.examine(x)
            # A row for each step of a long search would only slow the master, which seldom comes back there.
            if is_proposed or not (self._is_hard and finding and finding.refuted):
                master.exclude(x)
            if finding is None:
                master.add_tangents([x])
                master.is_exact |= (empty := empty + 1) >= EMPTY_PATTERNS
            elif finding.is_equilibrium:
                yield finding

    def _learn_from(self, finding: Finding) -> None:
        instance = self._instance
        if finding.is_unsettled:
            self._unsettled.append(finding)
        else:
            self._search.account_for(finding)
        is_long = (instance.lists or self._choice) and len(instance.bits) > _FEW_BITS
        if not instance.has_price_takers and (is_long or len(self._search.seen) > _SHORT_SEARCH):
            self._master.exclude_steps()
        self._master.add_tangents([finding.z])
        if finding.is_equilibrium:
            self._master.demand_better(finding.z)
        elif not self._instance.has_price_takers:
            self._master.exclude_gains(finding.deviations)
            for bits in refuted_bits(self._instance, finding) if finding.refuted else []:
                if len(bits) < len(self._instance.bits):
                    self._master.exclude_part(bits, finding.z[bits])
                    self._refuted.append((bits, finding.z[bits]))

    def _from_relaxation(self) -> Floats | None:
        """Strengthen the master until its LP's best responses give a pattern that has not been seen."""
        while self._cut_rounds < _CUT_ROUNDS and (x := self._master.cut_relaxation()) is not None:
            self._cut_rounds += 1
            if (
                np.array_equal(x[self._instance.integers], np.round(x[self._instance.integers]))
                and self._search.key(x) not in self._search.seen
            ):
                return x
        return None

    def _best_response(self, finding: Finding) -> Floats | None:
        """The pattern after the move of the player who gains most, among those not ruled out.

        Best responses find most equilibria at once, but only the master can prove anything, so it gets turns.
        """
        search, model, deviations = self._search, self._instance.model, finding.deviations
        if (
            self._instance.has_price_takers
            or len(search.seen) % (_IMPROVING_STEPS + 2 * len(model.players)) == 0
        ):
            return None
        gaining = np.flatnonzero(deviations.gaining)
        for player in gaining[np.argsort(-deviations.gain[gaining], kind="stable")]:
            x = np.where(model.owner == player, deviations.better, deviations.point)
            is_refuted = any((x[bits] == values).all() for bits, values in self._refuted)
            if search.key(x) not in search.seen and not is_refuted:
                return x
        return None
