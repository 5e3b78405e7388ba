"""Put one game to the product: `solve`, and then the game's further question."""

import time
import traceback
import warnings
from functools import cached_property, partial
from random import Random

import cvxpy as cp

import marketsim as ms
from tests.campaign import judging
from tests.campaign.building import Built
from tests.campaign.cases import draw_case, label
from tests.campaign.exact import optima
from tests.campaign.exact.polyhedra import FAR

TIME_LIMIT = 10
AUDIT, INCOMPLETE = "The audit", "There may be more equilibria"


class Play:
    """`said` has the product's messages and warnings, and `answers` all that it returned or raised."""

    def __init__(self, case):
        self.case, self.said, self.answers, self.complaints = case, [], [], []
        questions = {
            "list": self._list,
            "choice": self._choice,
            "range": self._range,
            "relaxed range": lambda: self._range(concept="relaxed"),
            "total payoff": self._total_payoff,
            "product": self._product,
            "distance": self._distance,
            "incentive": self._compensation,
            "no-loss": self._compensation,
            "accept": lambda: self._check(is_equilibrium=True),
            "reject": lambda: self._check(is_equilibrium=False),
        }
        self.ask("solve", self._solve)
        self.ask(case.question, questions[case.question])

    def ask(self, name, question):
        try:
            self.complaints += [(outcome, f"{name}: {reason}") for outcome, reason in question()]
        except Exception as error:
            self.answers.append(traceback.format_exc())
            self.complaints.append((judging.CRASHED, f"{name}: {type(error).__name__}: {error}"))

    def hear(self, function, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return function(*arguments, **options)
            finally:
                self.said += [str(each.message) for each in caught]

    @property
    def audit(self):
        return next((text for text in self.said if AUDIT in text), "")

    @cached_property
    def built(self):
        """Built on first use, so that a refusal by ms.Game counts as this game's crash."""
        return Built(self.case)

    def _call(self, function, *arguments, **options):
        return self.hear(function, self.built.game, *arguments, time_limit=TIME_LIMIT, **options)

    def _read(self, result):
        self.answers.append(result)
        self.said += result.messages
        has_point = result.status in ("equilibrium", "stationary", "unchecked")
        points = tuple(writer.read(result) for writer in self.built.writers if has_point)
        return judging.Answer(str(result.status), result.exists, points)

    def _aim(self):
        writer, aim = self.built.writers[0], self.case.subject
        return writer.affine(aim), float(writer.unit_of([aim]))

    def _solve(self):
        return judging.judge_solve(self.case.oracles, self._read(self._call(ms.solve)))

    def _list(self):
        start = len(self.said)
        results = self._call(lambda game, **options: list(ms.equilibria(game, **options)))
        is_complete = not any(INCOMPLETE in text for text in self.said[start:])
        return judging.judge_list(self.case.oracles, list(map(self._read, results)), is_complete)

    def _choice(self):
        (aim, unit), sense = self._aim(), Random(self.case.number).choice(["minimize", "maximize"])
        self.answers.append(f"{sense}={aim}")
        result = self._call(ms.solve, **{sense: aim})
        answer, summary = self._read(result), result.summary
        if answer.status == "equilibrium":
            answer = answer._replace(objective=summary["objective"] / unit, proved=summary["proved"])
        return judging.judge_choice(self.case.oracles, self.case.subject, sense == "maximize", answer)

    def _best(self, stated, value, best, oracles):
        """`best` gives the greatest of sign · value over the equilibria."""
        sign = Random(self.case.number).choice([1, 1, -1])
        self.answers.append(f"{sign} * {stated}")
        result = self._call(ms.solve, **{"maximize" if sign > 0 else "minimize": stated})
        answer, equilibria = self._read(result), oracles[0].equilibria
        yield from judging.judge_solve(self.case.oracles, answer)
        if answer.status == "equilibrium" and equilibria:
            answer = answer._replace(objective=result.summary["objective"], proved=result.summary["proved"])
            yield from judging.judge_optimum(
                oracles, answer, lambda at: sign * value(at), best(sign, equilibria)
            )

    def _total_payoff(self):
        total = sum(optima.payoffs(self.case.oracles[0].game))
        return self._best(
            "total_payoff", total, lambda sign, at: optima.greatest(sign * total, at), self.case.oracles
        )

    def _product(self):
        aim, writer = self.case.subject, self.built.writers[0]
        stated = writer.scalar(aim, writer.variant.money)
        return self._best(
            stated, aim, lambda sign, at: optima.greatest(sign * aim, at), self.case.oracles[:1]
        )

    def _distance(self):
        inner, best = self.case.subject, partial(optima.greatest_distance, self.case.subject)
        return self._best(cp.abs(self._aim()[0]), lambda at: abs(inner(at)), best, self.case.oracles[:1])

    def _compensation(self):
        oracles, result = self.case.oracles, self._call(ms.solve, compensation=self.case.question)
        answer, exact = self._read(result), optima.Compensated(oracles[0], self.case.question)
        yield from judging.judge_solve(oracles, answer, needs_equilibrium=False)
        if answer.points:
            answer = answer._replace(proved=result.summary["proved"])
            yield from judging.judge_optimum(oracles, answer, exact.value, exact.best())
        if answer.points and len(oracles) == 1:
            paid = result.tables["players"]["compensation"] / float(self.case.variant.money)
            yield from judging.judge_payments(paid.tolist(), exact.payments(answer.points[0]))

    def _range(self, **options):
        aim, unit = self._aim()
        found = self._call(ms.equilibrium_range, aim, **options)
        self.answers.append(f"{aim}: {found}")
        ends = found.low / unit, found.high / unit, found.proved
        # The relaxed concept misses equilibria by design, so it may leave a range unproved.
        return judging.judge_range(self.case.oracles, self.case.subject, ends, needs_proof=not options)

    def _check(self, is_equilibrium):
        points = [self.case.subject, *(oracle.equilibria[0][0] for oracle in self.case.oracles[1:])]
        values = {}
        for writer, point in zip(self.built.writers, points, strict=True):
            values |= writer.stored(point)
        result = self._call(ms.check, values)
        self.answers.append(result)
        self.said += result.messages
        return judging.judge_check(self.case.subject, is_equilibrium, str(result.status))


def play(number):
    """The record of one game."""
    start = time.process_time()
    named = label(number)
    played = Play(draw_case(number))
    outcome, reason = judging.worst(played.complaints)
    return {
        "number": number,
        **named._asdict(),
        "outcome": outcome,
        "reason": reason,
        "audit": played.audit,
        "seconds": round(time.process_time() - start, 3),
    }


def show(number):
    """One game in full: its problems, the oracle's answer, the product's, and the judgement."""
    case = draw_case(number)
    played, oracle = Play(case), case.oracles[0]
    lines = [f"Game {number}: {case.label} {case.variant}", "", str(played.built), ""]
    lines.append(f"The oracle, before units and origins are changed (beyond {FAR:.0e} is infinite):")
    for name, polytopes in (("equilibrium", oracle.equilibria), ("stationary", oracle.stationary)):
        lines += [f"  {name}: {' to '.join(map(judging.point_text, each))}" for each in polytopes]
        lines += [] if polytopes else [f"  {name}: none"]
    subject = judging.point_text(case.subject) if isinstance(case.subject, dict) else case.subject
    lines += [
        "",
        f"The product, asked to solve and then: {case.question} {subject if case.question != 'list' else ''}",
    ]
    return "\n".join(lines + _outcome_lines(played))


def _outcome_lines(trial):
    lines = [f"\n{answer}" for answer in trial.answers]
    lines += ["", *(f"Said: {text}" for text in dict.fromkeys(trial.said))]
    return lines + ([f"{outcome}: {reason}" for outcome, reason in trial.complaints] or [judging.RIGHT])
