"""The search over patterns of integers: find a stationary point, check it, cut it off, repeat."""

from collections.abc import Iterator

import numpy as np

from marketsim.arrays import Floats, Indices
from marketsim.equilibrium.cuts import Submarkets
from marketsim.equilibrium.examination import Finding, examine
from marketsim.equilibrium.masters import PatternMaster, Proposal, WelfareMaster
from marketsim.equilibrium.region import Region
from marketsim.equilibrium.setting import Setting, progress
from marketsim.kkt.columns import PRICE
from marketsim.solvers.lpcc import Solution
from marketsim.solvers.mixed_integer import tie_margin
from marketsim.solvers.program import Optimum

# After so many patterns with no stationary point, the master takes on all the KKT conditions.
_EMPTY_PATTERNS = 30
# With a MIP gap allowed, the search follows best responses for so many steps and no further.
_IMPROVING_STEPS = 20

TIME_IS_UP = "The time limit was reached."
_UNDECIDED = (
    "Some pattern of integers has a continuum of stationary points. None that was tried is an equilibrium, "
    "but not all could be ruled out."
)


class Search:
    """`doubts` says why what has been gone through may not be all there is. With none, it is."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.doubts: list[str] = []
        self.notes: list[str] = []
        # The optimum of the potential over all patterns, as far as it was found; and the last one proposed.
        self.welfare: Optimum | None = None
        self.frontier = -np.inf
        self.seen: dict[bytes, Finding | None] = {}
        self._bits = np.flatnonzero(setting.model.binary)
        self._refuted: list[tuple[Indices, Floats]] = []

    def stationary(self) -> Iterator[Finding]:
        """One finding for each pattern that has a stationary point: the best by the choice or the potential
        first.
        """
        setting = self.setting
        if not len(setting.integers):
            progress("Solving the joint conditions")
            yield from filter(None, [self._examine(np.zeros(setting.model.size))])
        elif setting.system.relaxed:
            yield from self._relaxed()
        else:
            yield from self._by_master()

    def _by_master(self) -> Iterator[Finding]:
        setting, empty = self.setting, 0
        master: WelfareMaster | PatternMaster
        if setting.choice is not None and setting.options.concept == "stationary":
            master = PatternMaster(setting, exact=True)
            master.cost = setting.cost
        elif setting.structure.potential is not None:
            master = WelfareMaster(setting)
        else:
            master = PatternMaster(setting, exact=setting.options.method != "auto")
        while (proposal := self._propose(master)).x is not None:
            if proposal.optimum is not None:
                self.welfare, self.frontier = self.welfare or proposal.optimum, proposal.optimum.bound
            finding = self._examine(proposal.x, proposal.optimum if master.is_exact else None)
            master.exclude(self._bits, np.round(proposal.x[self._bits]))
            if finding is not None:
                if proposal.solution is not None and proposal.solution.optimality == "open":
                    self._doubt(
                        TIME_IS_UP if setting.deadline.passed else "A better choice could not be ruled out."
                    )
                yield finding
            elif (empty := empty + 1) == _EMPTY_PATTERNS:
                if isinstance(master, WelfareMaster):
                    self.notes.append(
                        "The rules exclude the best commitments; this one may not be the next best."
                    )
                master = self._without_seen(PatternMaster(setting, exact=True))

    def _relaxed(self) -> Iterator[Finding]:
        region = Region(self.setting, None)
        solution, master = region.solution, None
        while solution.z is not None:
            z = self.setting.system.completed(solution.z)
            if not self.setting.system.solves(z):
                break
            self.seen[self._key(z)] = finding = examine(
                self.setting, None, Solution("solved", z, solution.optimality, solution.messages)
            )
            yield finding
            if master is None:
                master = PatternMaster(self.setting, region.lpcc, exact=True)
                master.cost = self.setting.cost
            master.exclude(self._bits, z[self._bits])
            solution = master.propose().solution or solution
        if solution.status != "infeasible":
            self._stopped(solution.messages)

    def equilibria(self, first: Finding, *, improving: bool = False) -> Iterator[Finding]:
        """The equilibria, from the first stationary point on.

        If `improving`, only those that may be better choices.
        """
        setting = self.setting
        if first.is_equilibrium:
            yield first
        if not len(setting.integers):
            self.account_for(first)
            return
        master = self._without_seen(
            PatternMaster(
                setting, exact=setting.options.method != "auto" and setting.structure.potential is None
            )
        )
        master.cost = setting.cost if improving else np.zeros(0)
        if setting.has_price_takers:
            supported = self._supported_optimum(first)
            if supported is None:
                return
            master.demand_welfare(supported.z)
            if improving and not setting.model.has_continuous_rules:
                # All welfare optima have the same equilibrium prices.
                master.cost = np.where(setting.model.owner == PRICE, 0.0, master.cost)
        yield from self._cut_and_repeat(master, first, improving)

    def _cut_and_repeat(
        self, master: PatternMaster, finding: Finding | None, improving: bool
    ) -> Iterator[Finding]:
        setting, submarkets, empty = self.setting, Submarkets(self.setting), 0
        is_found, steps = False, 0
        while True:
            x = None
            if finding is not None:
                self.account_for(finding)
                master.add_tangents([finding.z])
                is_found |= finding.is_equilibrium
                if finding.is_equilibrium and improving:
                    if finding.optimality == "unbounded":
                        return
                    master.demand_better(finding.z)
                elif not setting.has_price_takers and not finding.is_equilibrium:
                    master.exclude_gains(finding.deviations)
                    for bits in submarkets.refuted_bits(finding) if finding.refuted else []:
                        if len(bits) < len(self._bits):
                            master.exclude(bits, finding.z[bits])
                            self._refuted.append((bits, finding.z[bits]))
                    # Best responses find most equilibria at once, but only the master can prove anything.
                    steps += 1
                    is_masters_turn = steps % (_IMPROVING_STEPS + 2 * len(setting.model.players)) == 0
                    x = None if is_found or is_masters_turn else self._best_response(finding)
            if not is_found and self._is_approximate and (x is None or len(self.seen) > _IMPROVING_STEPS):
                return self._doubt(f"The search stopped at the MIP gap of {setting.gap:g}; gap=0 goes on.")
            if setting.deadline.passed:
                return self._doubt(TIME_IS_UP)
            if x is None and (x := self._propose(master).x) is None:
                return
            finding = self._examine(x)
            master.exclude(self._bits, np.round(x[self._bits]))
            if finding is None:
                master.add_tangents([x])
                master.is_exact |= (empty := empty + 1) >= _EMPTY_PATTERNS
            elif finding.is_equilibrium:
                yield finding

    @property
    def _is_approximate(self) -> bool:
        return self.setting.gap > 0 and self.welfare is not None and not self.setting.has_price_takers

    def _supported_optimum(self, first: Finding) -> Finding | None:
        """Among price takers: a welfare optimum that prices support, rules on continuous variables aside."""
        setting, search, best = self.setting, self, first
        if first.is_equilibrium:
            return first
        if setting.model.has_continuous_rules or (
            setting.choice is not None and setting.options.concept == "stationary"
        ):
            search = Search(
                setting.with_rules(list(filter(setting.model.is_on_integers, setting.model.rules)))
            )
            best = next(search.stationary(), first)
            if best.is_equilibrium:
                return best
        if not best.refuted or search.welfare is None or search.welfare.x is None:
            self._stopped(())
        elif not search.is_welfare_proved:
            self._doubt(
                "The commitment is not proved to have the highest welfare, and a better one might "
                "be an equilibrium. "
                "A smaller gap, more time or convex hull pricing may settle that."
            )
        return None

    @property
    def is_welfare_proved(self) -> bool:
        best, potential = self.welfare, self.setting.structure.potential
        assert best is not None and best.x is not None and potential is not None
        return best.value - best.bound <= 10 * tie_margin(potential.program, best.x[: potential.program.size])

    def _best_response(self, finding: Finding) -> Floats | None:
        """The pattern after the move of the player who gains most, among those that are new."""
        deviations, owner = finding.deviations, self.setting.model.owner
        gaining = np.flatnonzero(deviations.gaining)
        for player in gaining[np.argsort(-deviations.gain[gaining], kind="stable")]:
            x = np.where(owner == player, deviations.better, deviations.point)
            if self._key(x) not in self.seen and not any(
                (x[bits] == known).all() for bits, known in self._refuted
            ):
                return x
        return None

    def _key(self, x: Floats) -> bytes:
        return np.round(x[self._bits]).astype(bool).tobytes()

    def _examine(self, x: Floats, optimum: Optimum | None = None) -> Finding | None:
        key, setting = self._key(x), self.setting
        if key not in self.seen:
            region = Region(setting, np.round(x[setting.integers]), optimum)
            if region.solution.status == "limit":
                self._stopped(region.solution.messages)
            progress(
                f"Checking deviations at pattern {len(self.seen) + 1:,}"
                if len(self._bits)
                else "Checking deviations"
            )
            self.seen[key] = None if region.solution.z is None else examine(setting, region, region.solution)
            if region.solution.status == "infeasible" and not len(self._bits):
                self.notes += region.solution.messages
        return self.seen[key]

    def _propose(self, master: WelfareMaster | PatternMaster) -> Proposal:
        progress(f"Choosing pattern {len(self.seen) + 1:,} of the integers")
        proposal = Proposal(None) if self.setting.deadline.passed else master.propose()
        if proposal.x is None and not proposal.exhausted:
            self._stopped(() if proposal.solution is None else proposal.solution.messages)
        return proposal

    def _without_seen(self, master: PatternMaster) -> PatternMaster:
        for key in self.seen:
            master.exclude(self._bits, np.frombuffer(key, dtype=bool).astype(float))
        return master

    def account_for(self, finding: Finding) -> None:
        if finding.is_equilibrium and finding.optimality == "open":
            self._doubt(
                TIME_IS_UP if self.setting.deadline.passed else "A better choice could not be ruled out."
            )
        elif not (finding.is_equilibrium or finding.refuted):
            if finding.deviations.complete and len(self._bits) and not self.setting.deadline.passed:
                self._doubt(_UNDECIDED)
            else:
                self._stopped(())

    def _stopped(self, messages: tuple[str, ...]) -> None:
        """A step ended without an answer.

        Each may take only part of the time, so the rest may not be used up.
        """
        if self.setting.options.time_limit is not None:
            self._doubt(TIME_IS_UP)
        else:
            self._doubt(
                " ".join(messages) or "A solver gave no reliable answer. Rescaling the game's units may help."
            )

    def _doubt(self, reason: str) -> None:
        if reason not in self.doubts:
            self.doubts.append(reason)
