"""The record of a search over patterns of integers, and the search for stationary points.

A master proposes a pattern, the pattern is examined once and excluded, and so on until none is left. Each
step that ends without an answer must call `stopped` or `doubt`: the verdict treats a search without doubts as
exhaustive.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats
from marketsim.equilibrium.instance import Instance, progress
from marketsim.equilibrium.patterns.examination import Finding, examine
from marketsim.equilibrium.patterns.stationary_set import StationarySet
from marketsim.equilibrium.pricing.convex_hull import Hull, convex_hull
from marketsim.equilibrium.result.wording import TIME_LIMIT
from marketsim.equilibrium.search.masters import PatternMaster, Proposal, WelfareMaster
from marketsim.solvers.integer.second_opinion import is_beaten
from marketsim.solvers.programs.optimality import proof_margin, tie_margin
from marketsim.solvers.programs.program import Optimum, Program

# After so many patterns with no stationary point, the master takes on all the KKT conditions.
EMPTY_PATTERNS = 30
_PATTERN_COLUMNS = 100_000

_UNRELIABLE = "A solver gave no reliable answer. Rescaling the game's units may help."
_UNDECIDED = (
    "Some pattern of integers has a continuum of stationary points. None that was tried is an equilibrium, "
    "but not all could be ruled out."
)


class Search:
    """`doubts` says why what has been gone through may not be all there is. With none, it is."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.doubts: list[str] = []
        self.notes: list[str] = []
        # Whether some pattern's stationary points could be neither found nor ruled out.
        self.has_unsolved = False
        # The optimum of the potential as far as it was found, and a bound for the patterns not yet proposed.
        self.welfare: Optimum | None = None
        self.frontier = -np.inf
        self._welfare_program: Program | None = None
        self.hull: Hull | None = None
        self.is_mixture_better = False
        self.seen: dict[bytes, Finding | None] = {}

    def stationary(self) -> Iterator[Finding]:
        """One finding for each pattern that has a stationary point, the best by choice or potential first."""
        instance = self.instance
        if not len(instance.integers):
            progress("Solving the joint conditions")
            yield from filter(None, [self.examine(np.zeros(instance.model.size))])
        elif instance.system.relaxed:
            yield from self._relaxed()
        else:
            yield from self._by_master()

    def _by_master(self) -> Iterator[Finding]:
        instance, empty = self.instance, 0
        master: WelfareMaster | PatternMaster
        if instance.choice is not None and instance.options.concept == "stationary":
            master = PatternMaster(instance, instance.choice, ranks=True)
        elif instance.structure.potential is not None:
            master = WelfareMaster(instance)
            self._welfare_program = master.program
        else:
            master = PatternMaster(instance, exact=instance.options.method != "auto")
        while (proposal := self.propose(master)).x is not None:
            if proposal.optimum is not None:
                self.welfare, self.frontier = self.welfare or proposal.optimum, proposal.optimum.bound
            finding = self.examine(proposal.x, proposal.optimum if master.is_exact else None)
            master.exclude(proposal.x)
            if finding is not None:
                # The master ranges over all patterns, so it has the last word on the choice.
                is_chosen = master.is_exact and instance.choice is not None
                overall = proposal.solution.optimality if proposal.solution and is_chosen else "proved"
                if overall == "unbounded" and instance.choice is not None and not instance.choice.is_linear:
                    overall = "unbounded" if finding.ray is not None else "open"
                yield finding if overall == "proved" else evolve(finding, optimality=overall)
            elif (empty := empty + 1) == EMPTY_PATTERNS:
                if isinstance(master, WelfareMaster):
                    self.notes.append(
                        "The rules exclude the best commitments; this may not be the next best."
                    )
                ranks = instance.choice if instance.options.concept == "stationary" else None
                master = self.without_seen(PatternMaster(instance, ranks, ranks=True))

    def _relaxed(self) -> Iterator[Finding]:
        instance, points = self.instance, StationarySet(self.instance, None)
        solution, master = points.solution, None
        while solution.z is not None and instance.system.solves(z := instance.system.completed(solution.z)):
            self.seen[self.key(z)] = finding = examine(instance, None, evolve(solution, z=z))
            yield finding
            master = master or PatternMaster(instance, instance.choice, points.lpcc, ranks=True)
            master.exclude(z)
            solution = master.solve()
        if solution.status != "infeasible":
            self.stopped(*solution.messages)

    @property
    def is_welfare_closed(self) -> bool:
        """Whether the MIP left no more than rounding between its best commitment and its bound."""
        best, program = self.welfare, self._welfare_program
        if best is None or best.x is None or program is None or self.has_unsolved:
            return False
        return best.value - best.bound <= 10 * proof_margin(program, best.x)

    def rules_out_better(self, refuted: Finding) -> bool:
        """Whether the refuted commitment is proved best, to within far less than the gain that refutes it."""
        best, program, potential = self.welfare, self._welfare_program, self.instance.structure.potential
        if (
            not self.is_welfare_closed
            or best is None
            or best.x is None
            or program is None
            or potential is None
        ):
            return False
        at_stake = refuted.deviations.block_gain[self.instance.check.blocks.of_column] * potential.weights
        return at_stake.max() > 10 * proof_margin(program, best.x) and self.is_bound_confirmed

    def is_beaten_by_mixture(self, refuted: Finding) -> bool:
        """Whether mixing the price takers' own plans gives more welfare than the MIP's bound.

        At an equilibrium no mixture is better, since every player's plan is already its best at those prices.
        """
        potential, best = self.instance.structure.potential, self.welfare
        if potential is None or best is None or self.has_unsolved:
            return False
        target = best.bound - 1e3 * tie_margin(potential.program, refuted.deviations.point)
        if self.instance.options.pricing is not None:
            self.hull = convex_hull(self.instance, refuted.deviations)
        hull = self.hull or convex_hull(self.instance, refuted.deviations, target)
        return hull.upper < target and self.is_bound_confirmed

    @cached_property
    def is_bound_confirmed(self) -> bool:
        """Whether a second search, where it is cheap, finds no commitment that the MIP's bound denies."""
        best, program, sizes = self.welfare, self._welfare_program, self.instance.model.units.sizes
        if best is None or program is None:
            return False
        sizes = np.pad(sizes, (0, program.size - len(sizes)), constant_values=1.0)
        return not is_beaten(program, best, sizes, self.instance.deadline, self._after_best_move(best))

    def _after_best_move(self, best: Optimum) -> Iterator[Floats]:
        """The commitment after the move of the player who gains most, which the bound must allow for."""
        finding = None if best.x is None else self.seen.get(self.key(best.x))
        owner = self.instance.model.owner
        if best.x is not None and finding is not None and finding.deviations.gaining.any():
            is_moved = owner == np.nanargmax(finding.deviations.gain)
            moved = np.where(is_moved, finding.deviations.better, best.x[: len(owner)])
            yield np.append(moved, best.x[len(owner) :])

    @property
    def most_patterns(self) -> int:
        """How many a search for the best stationary point tries, if it has no time limit."""
        return int(np.clip(_PATTERN_COLUMNS // self.instance.model.size, 10, 500))

    def key(self, x: Floats) -> bytes:
        return np.round(x[self.instance.bits]).astype(bool).tobytes()

    def examine(self, x: Floats, optimum: Optimum | None = None) -> Finding | None:
        """The finding for the pattern of x, or None if it has no stationary point that was found."""
        key = self.key(x)
        if key not in self.seen:
            progress("Checking deviations" + (f" at pattern {len(self.seen) + 1:,}" if key else ""))
            finding = self._examined(self._at_first, x, optimum)
            if finding is not None and not finding.refuted and self._at_first is not self.instance:
                chosen = self._examined(self.instance, x, optimum)
                is_lost = chosen is None or (finding.is_equilibrium and not chosen.is_equilibrium)
                finding = evolve(finding, optimality="open") if is_lost else chosen
            self.seen[key] = finding
        return self.seen[key]

    def settled(self, finding: Finding) -> Finding:
        """The finding after the search that its first examination put off, if any."""
        if finding.is_unsettled and not self.instance.deadline.passed:
            again = self._examined(self.instance, finding.z, None, thorough=True)
            self.seen[self.key(finding.z)] = finding = again or finding
        return finding

    @cached_property
    def _at_first(self) -> Instance:
        """Most patterns are refuted, so a choice that takes a global search waits for one that is not."""
        instance = self.instance
        is_dear = instance.choice and not instance.choice.is_linear and instance.structure.curvature is None
        can_wait = instance.options.concept == "nash" and len(instance.integers)
        return evolve(instance, choice=None) if is_dear and can_wait else instance

    def _examined(
        self, instance: Instance, x: Floats, optimum: Optimum | None, *, thorough: bool = False
    ) -> Finding | None:
        points = StationarySet(instance, np.round(x[instance.integers]), optimum)
        solution = points.solution
        if solution.status == "limit":
            self.has_unsolved = True
            self.stopped(*solution.messages)
        elif solution.status == "infeasible" and not len(instance.bits):
            self.notes += solution.messages
        return None if solution.z is None else examine(instance, points, solution, thorough=thorough)

    def propose(self, master: WelfareMaster | PatternMaster) -> Proposal:
        progress(f"Choosing pattern {len(self.seen) + 1:,} of the integers")
        proposal = Proposal(None) if self.instance.deadline.passed else master.propose()
        if proposal.x is None and not proposal.exhausted:
            self.stopped(*(() if proposal.solution is None else proposal.solution.messages))
        return proposal

    def without_seen(self, master: PatternMaster) -> PatternMaster:
        x = np.zeros(self.instance.model.size)
        for key in self.seen:
            x[self.instance.bits] = np.frombuffer(key, dtype=bool)
            master.exclude(x)
        return master

    def account_for(self, finding: Finding) -> None:
        """Note the doubt that a finding leaves, if any."""
        if finding.is_equilibrium and finding.optimality != "open":
            return
        if finding.refuted and not finding.is_equilibrium:
            return
        if self.instance.deadline.passed or not finding.deviations.complete or not len(self.instance.bits):
            self.stopped()
        else:
            self.doubt("A better choice could not be ruled out." if finding.is_equilibrium else _UNDECIDED)

    def stopped(self, *messages: str) -> None:
        """A step ended without an answer. It may have had only a share of the time."""
        limit = self.instance.options.time_limit
        is_late = limit is not None and self.instance.deadline.remaining <= limit / 2
        self.doubt(TIME_LIMIT if is_late else " ".join(messages) or _UNRELIABLE)

    def doubt_if_relaxed(self) -> None:
        """Before any claim about all equilibria."""
        if self.instance.system.relaxed and len(self.instance.integers):
            self.doubt("The relaxed concept misses some equilibria: try the concept nash.")

    def doubt(self, reason: str) -> None:
        if reason not in self.doubts:
            self.doubts.append(reason)
