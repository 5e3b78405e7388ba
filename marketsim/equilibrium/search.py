"""The record of a search over patterns of integers, and the search for stationary points."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from marketsim.arrays import Floats
from marketsim.equilibrium.examination import Finding, examine
from marketsim.equilibrium.masters import PatternMaster, Proposal, WelfareMaster
from marketsim.equilibrium.region import Region
from marketsim.equilibrium.setting import Setting, progress
from marketsim.solvers.mixed_integer import tie_margin
from marketsim.solvers.program import Optimum

# After so many patterns with no stationary point, the master takes on all the KKT conditions.
EMPTY_PATTERNS = 30

_UNRELIABLE = "A solver gave no reliable answer. Rescaling the game's units may help."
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
        # Whether some pattern's stationary points could be neither found nor ruled out.
        self.has_unsolved = False
        # The optimum of the potential as far as it was found, and a bound for the patterns not yet proposed.
        self.welfare: Optimum | None = None
        self.frontier = -np.inf
        self.seen: dict[bytes, Finding | None] = {}

    def stationary(self) -> Iterator[Finding]:
        """One finding for each pattern that has a stationary point, the best by choice or potential first."""
        setting = self.setting
        if not len(setting.integers):
            progress("Solving the joint conditions")
            yield from filter(None, [self.examine(np.zeros(setting.model.size))])
        elif setting.system.relaxed:
            yield from self._relaxed()
        else:
            yield from self._by_master()

    def _by_master(self) -> Iterator[Finding]:
        setting, empty = self.setting, 0
        master: WelfareMaster | PatternMaster
        if setting.choice is not None and setting.options.concept == "stationary":
            master = PatternMaster(setting, setting.cost, exact=True)
        elif setting.structure.potential is not None:
            master = WelfareMaster(setting)
        else:
            master = PatternMaster(setting, exact=setting.options.method != "auto")
        while (proposal := self.propose(master)).x is not None:
            if proposal.optimum is not None:
                self.welfare, self.frontier = self.welfare or proposal.optimum, proposal.optimum.bound
            finding = self.examine(proposal.x, proposal.optimum if master.is_exact else None)
            master.exclude(proposal.x)
            if finding is not None:
                # The master ranges over all patterns, so it has the last word on the choice.
                is_chosen = master.is_exact and setting.choice is not None
                overall = proposal.solution.optimality if proposal.solution and is_chosen else "proved"
                yield finding if overall == "proved" else evolve(finding, optimality=overall)
            elif (empty := empty + 1) == EMPTY_PATTERNS:
                if isinstance(master, WelfareMaster):
                    self.notes.append(
                        "The rules exclude the best commitments; this may not be the next best."
                    )
                master = self.without_seen(PatternMaster(setting, exact=True))

    def _relaxed(self) -> Iterator[Finding]:
        setting, region = self.setting, Region(self.setting, None)
        solution, master = region.solution, None
        while solution.z is not None and setting.system.solves(z := setting.system.completed(solution.z)):
            self.seen[self.key(z)] = finding = examine(setting, None, evolve(solution, z=z))
            yield finding
            master = master or PatternMaster(setting, setting.cost, region.lpcc, exact=True)
            master.exclude(z)
            solution = master.solve()
        if solution.status != "infeasible":
            self.stopped(*solution.messages)

    @property
    def is_welfare_proved(self) -> bool:
        best, potential = self.welfare, self.setting.structure.potential
        if best is None or best.x is None or potential is None or self.has_unsolved:
            return False
        return best.value - best.bound <= 10 * tie_margin(potential.program, best.x[: potential.program.size])

    def key(self, x: Floats) -> bytes:
        return np.round(x[self.setting.bits]).astype(bool).tobytes()

    def examine(self, x: Floats, optimum: Optimum | None = None) -> Finding | None:
        """The finding for the pattern of x, or None if it has no stationary point that was found."""
        key, setting = self.key(x), self.setting
        if key not in self.seen:
            region = Region(setting, np.round(x[setting.integers]), optimum)
            solution = region.solution
            if solution.status == "limit":
                self.has_unsolved = True
                self.stopped(*solution.messages)
            elif solution.status == "infeasible" and not key:
                self.notes += solution.messages
            progress("Checking deviations" + (f" at pattern {len(self.seen) + 1:,}" if key else ""))
            self.seen[key] = None if solution.z is None else examine(setting, region, solution)
        return self.seen[key]

    def propose(self, master: WelfareMaster | PatternMaster) -> Proposal:
        progress(f"Choosing pattern {len(self.seen) + 1:,} of the integers")
        proposal = Proposal(None) if self.setting.deadline.passed else master.propose()
        if proposal.x is None and not proposal.exhausted:
            self.stopped(*(() if proposal.solution is None else proposal.solution.messages))
        return proposal

    def without_seen(self, master: PatternMaster) -> PatternMaster:
        x = np.zeros(self.setting.model.size)
        for key in self.seen:
            x[self.setting.bits] = np.frombuffer(key, dtype=bool)
            master.exclude(x)
        return master

    def account_for(self, finding: Finding) -> None:
        """Note the doubt that a finding leaves, if any."""
        if finding.is_equilibrium and finding.optimality != "open":
            return
        if finding.refuted and not finding.is_equilibrium:
            return
        if self.setting.deadline.passed or not finding.deviations.complete or not len(self.setting.bits):
            self.stopped()
        else:
            self.doubt("A better choice could not be ruled out." if finding.is_equilibrium else _UNDECIDED)

    def stopped(self, *messages: str) -> None:
        """A step ended without an answer. It may have had only a share of the time."""
        limit = self.setting.options.time_limit
        is_late = limit is not None and self.setting.deadline.remaining <= limit / 2
        self.doubt("The time limit was reached." if is_late else " ".join(messages) or _UNRELIABLE)

    def doubt(self, reason: str) -> None:
        if reason not in self.doubts:
            self.doubts.append(reason)
