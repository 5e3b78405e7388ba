"""A long sum over many players, such as total output, gets one column, and is not expanded for each."""

from functools import partial

import numpy as np

from marketsim.arrays import Floats, Indices, spans
from marketsim.kkt.expressions.columns import AGGREGATE, Columns, Span
from marketsim.kkt.expressions.form import Form, columns_of, factors_of, stacked, total

MANY_PLAYERS = 16


class Aggregates:
    """The sums found so far: column `columns[k]` equals row k of `definitions()`."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._owner = columns.gather("owner")
        self._known: dict[bytes, int] = {}
        self._sums: list[Form] = []
        self.columns: list[int] = []
        self._defined: list[tuple[Span, Form]] = []

    def shortened(self, node: object, form: Form) -> Form:
        """The form with a column in place of the variables of each row that spans many players."""
        if len(form.rows) < MANY_PLAYERS or not form.is_affine:
            return form
        owner = self._owners_of(form)
        if owner.max() - owner[owner >= 0].min(initial=len(self._owner)) < MANY_PLAYERS - 1:
            return form
        form = form.merged()
        owner = self._owners_of(form)
        rows, owners = form.rows[owner >= 0], owner[owner >= 0]
        # Variables are numbered player by player, so in a merged row each player's entries are adjacent.
        is_new = np.ones(len(rows), dtype=bool)
        is_new[1:] = (rows[1:] != rows[:-1]) | (owners[1:] != owners[:-1])
        long_rows = np.bincount(rows[is_new], minlength=form.size) >= MANY_PLAYERS
        moved = (owner >= 0) & long_rows[form.rows]
        if not moved.any():
            return form
        targets, starts = np.unique(form.rows[moved], return_index=True)
        pieces = zip(
            np.split(form.terms[moved], starts[1:]), np.split(form.values[moved], starts[1:]), strict=True
        )
        found = np.array([self._column_for(node, terms, values / values[0]) for terms, values in pieces])
        rest = Form(form.shape, form.constant, form.rows[~moved], form.terms[~moved], form.values[~moved])
        short = Form(form.shape, np.zeros(form.size), targets, factors_of(found), form.values[moved][starts])
        return total([rest, short], form.shape)

    def _owners_of(self, form: Form) -> Indices:
        """The player of each entry that is a variable and not held; else a negative number."""
        columns = columns_of(form.terms)
        is_variable = (columns < len(self._owner)) & (form.terms & 1 == 0)
        return np.where(is_variable, self._owner[np.where(is_variable, columns, 0)], -1)

    def _column_for(self, node: object, terms: Indices, values: Floats) -> int:
        key = terms.tobytes() + values.tobytes()
        if key not in self._known:
            definition = Form((), np.zeros(1), np.zeros(len(terms), dtype=np.int64), terms, values)
            role = f"total{len(self._sums) + 1}"
            span = self._columns.add(node, (), AGGREGATE, role=role, fill=partial(Form.at, definition))
            self._known[key] = span.start
            self.define(span, definition)
            self._sums.append(definition)
            self.columns.append(self._known[key])
        return self._known[key]

    def define(self, span: Span, definition: Form) -> None:
        """Note what the newest columns that nobody owns are equal to."""
        self._defined.append((span, definition))

    def surpluses(self) -> list[Form]:
        """For each column that nobody owns and that is no price, in order: what must be 0."""
        return [span.form - definition for span, definition in self._defined]

    def expanded(self, form: Form) -> Form:
        """An affine form with the variables back in place of the sums."""
        is_sum = np.isin(columns_of(form.terms), self.columns)
        if not is_sum.any():
            return form
        short, sums = form.part(is_sum), self.definitions()
        entries, places = sums.entries_in(np.searchsorted(self.columns, columns_of(short.terms)))
        terms, values = sums.terms[entries] | (short.terms[places] & 1), sums.values[entries]
        long = Form(form.shape, form.constant, short.rows[places], terms, values * short.values[places])
        return total([form.part(~is_sum), long], form.shape)

    def definitions(self) -> Form:
        return stacked(self._sums)

    def own_parts(self, players: Indices, factors: Indices) -> tuple[Indices, Indices, Floats]:
        """What each player itself adds to the sum that its factor stands for, if that is one and not held.

        Returns the entries that have such a part, repeated, with the factors and weights of the part.
        """
        sums = self.definitions()
        count = int(max(players.max(initial=0), self._owner.max())) + 1
        keys = np.array(self.columns, dtype=np.int64)[sums.rows] * count + self._owner[columns_of(sums.terms)]
        wanted = np.where((factors & 1 == 0) & (players >= 0), columns_of(factors) * count + players, -1)
        starts = np.searchsorted(keys, wanted)
        counts = np.searchsorted(keys, wanted, side="right") - starts
        parts = spans(starts, counts)
        return np.repeat(np.arange(len(factors)), counts), sums.terms[parts], sums.values[parts]
