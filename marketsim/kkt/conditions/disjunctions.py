"""Rules as rows of the joint BC-MLCP, with no big-M from anyone.

A plain row g ≥ 0 is paired with an unknown that is in no row, so it has no multiplier. An alternative gets a
binary indicator u, and its rows become g + s ≥ 0 with 0 ≤ s ⊥ u. On integers alone, the most that g can fall
short is known, and takes the place of s.
"""

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Indices, Mask, sums
from marketsim.kkt.expressions.form import Form, columns_of, factors_of, stacked, total
from marketsim.kkt.model.matrices import Alternative, Model, RuleRows


@frozen(eq=False)
class _Switch:
    """Where an alternative's indicator and slack are among the rules' entries."""

    room: Form
    indicator: int
    slack: int | None


class RuleBlock:
    """The last rows and unknowns of the joint BC-MLCP, from `start` on."""

    def __init__(self, model: Model, start: int) -> None:
        self._model, self._start = model, start
        self.size = 0
        self._forms: list[Form] = []
        self._equal: list[Mask] = []
        self._switches: list[_Switch] = []
        sizes = []
        for rule in model.rules:
            before = self.size
            self._add(rule)
            sizes.append(self.size - before)
        form = stacked(self._forms)
        self.entries = start + form.rows, columns_of(form.terms), form.values
        self.constant = form.constant
        self.equal: Mask = np.concatenate([np.zeros(0, dtype=bool), *self._equal])
        self.indicators: Indices = start + np.array([each.indicator for each in self._switches], dtype=int)
        self.rule_of_row: Indices = np.repeat(np.arange(len(sizes)), sizes)

    def _append(self, form: Form, equal: Mask | None = None) -> int:
        self._forms.append(form)
        self._equal.append(np.zeros(form.size, dtype=bool) if equal is None else equal)
        self.size += form.size
        return self.size - form.size

    def _unknown(self, entry: int) -> Form:
        return Form.of_columns(self._start + entry, ())

    def _add(self, rule: RuleRows) -> None:
        if rule.is_affine:
            for alternative in rule.alternatives:
                self._append(alternative.room, alternative.equal)
        elif rule.needed > 0:
            on_integers = self._model.is_on_integers(rule)
            switches = [self._add_alternative(each, on_integers) for each in rule.alternatives]
            chosen = [self._unknown(each.indicator) for each in switches]
            self._append(total([Form((), np.array([-float(rule.needed)])), *chosen], ()))
            self._switches += switches

    def _add_alternative(self, alternative: Alternative, on_integers: bool) -> _Switch:
        room = one_sided(alternative)
        indicator = self._append(Form((), np.zeros(1)))
        if not on_integers:
            slack = self._append(self._unknown(indicator))
            self._append(total([room, self._unknown(slack)], room.shape))
            return _Switch(room, indicator, slack)
        columns = columns_of(room.terms)
        worst = np.where(room.values > 0, self._model.lowest[columns], self._model.highest[columns])
        shortfall = np.maximum(-room.constant - sums(room.rows, room.values * worst, room.size), 0.0)
        terms = np.full(room.size, factors_of(self._start + indicator))
        self._append(
            total([room, Form(room.shape, shortfall, np.arange(room.size), terms, -shortfall)], room.shape)
        )
        return _Switch(room, indicator, None)

    def entries_at(self, point: Floats, noise: Floats) -> Floats:
        """The indicators and slacks that suit a point: an alternative that holds is switched on."""
        entries = np.zeros(self.size)
        for switch in self._switches:
            room = switch.room
            shortfall = -room.at(point)
            holds = bool((shortfall <= sizes_of(room, 1e-9 * np.abs(point) + 10 * noise, 1e-9)).all())
            entries[switch.indicator] = holds
            if switch.slack is not None and not holds:
                entries[switch.slack] = shortfall.max()
        return entries

    def label(self, i: int) -> tuple[str, str]:
        entry = i - self._start
        number = int(self.rule_of_row[entry])
        kind = (
            "holds"
            if i in self.indicators
            else "slack"
            if any(entry == each.slack for each in self._switches)
            else "row"
        )
        position = entry - int(np.searchsorted(self.rule_of_row, number))
        return (
            f"Rule: {self._model.rule_name(self._model.rules[number])}",
            f"rule{number + 1}.{kind}{position + 1}",
        )


def one_sided(alternative: Alternative) -> Form:
    """The alternative's rows with each equation as two inequalities."""
    equations = np.flatnonzero(alternative.equal)
    return stacked([alternative.room, -alternative.room.take(equations, equations.shape)])


def sizes_of(form: Form, sizes: Floats, constant_share: float) -> Floats:
    """For each row of an affine form, its terms' absolute sizes added up."""
    terms = np.abs(form.values) * sizes[columns_of(form.terms)]
    return constant_share * np.abs(form.constant) + sums(form.rows, terms, form.size)
