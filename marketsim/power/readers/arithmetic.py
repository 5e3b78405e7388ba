"""The arithmetic with which MATPOWER cases rescale their tables. It is parsed, never run as code."""

import math
import re
from collections.abc import Callable
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import numpy as np

from marketsim.arrays import Floats, Indices

_TOKEN = re.compile(
    r"\s*((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]"
    r"|[=~!<>]=|&&|\|\||\S)",
    re.A,
)
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan")}
_FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_CONSTANTS |= {"true": 1.0, "false": 0.0}
_COMPARISONS = {"==": eq, "~=": ne, "!=": ne, "<": lt, "<=": le, ">": gt, ">=": ge}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_MAX_TOKENS = 300
_MAX_ENTRIES = 20_000_000


class UnsupportedError(Exception):
    """Why a statement cannot be applied."""


class Arithmetic:
    """One statement's tokens. Every value is a matrix; `look_up` gives a name's, or None."""

    def __init__(self, text: str, look_up: Callable[[str], Floats | None]) -> None:
        self._tokens, self._look_up = _TOKEN.findall(text.strip())[::-1], look_up
        self._ends: list[int] = []
        if len(self._tokens) > _MAX_TOKENS:
            raise UnsupportedError("it is too long")
        # In a list, "a -b" is two entries and "a - b" is one; only lists free of that doubt are read.
        if re.search(r"\[[^\]]*[\w)]\s+[-+][^\s]", text):
            raise UnsupportedError("a list holds a sign with a space before it only")

    def whole(self) -> Floats:
        """The value of the whole text."""
        try:
            with np.errstate(all="ignore"):
                value = self._either()
        except RecursionError:
            raise UnsupportedError("it is nested too deeply") from None
        self._finish()
        return value

    def target(self, table: Floats) -> tuple[Indices, Indices]:
        """The cells of `table` that the text, "(rows, columns)", picks."""
        self._expect("(")
        cells = self._cells(table)
        self._finish()
        return cells

    def _finish(self) -> None:
        if self._tokens:
            raise UnsupportedError(f"{self._tokens[-1]!r} is not plain arithmetic")

    def _take(self, *options: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in options else None

    def _expect(self, token: str) -> None:
        if not self._take(token):
            self._finish()
            raise UnsupportedError(f"{token!r} is missing")

    def _either(self) -> Floats:
        value = self._both()
        while self._take("||", "|"):
            value = _flag(is_true(value) | is_true(self._both()))
        return value

    def _both(self) -> Floats:
        value = self._comparison()
        while self._take("&&", "&"):
            value = _flag(is_true(value) & is_true(self._comparison()))
        return value

    def _comparison(self) -> Floats:
        value = self._range()
        while sign := self._take(*_COMPARISONS):
            value = _flag(_COMPARISONS[sign](_single(value), _single(self._range())))
        return value

    def _range(self) -> Floats:
        first = self._sum()
        if not self._take(":"):
            return first
        last = self._sum()
        if first.size != 1 or last.size != 1 or not 0 <= last.item() - first.item() < _MAX_ENTRIES:
            raise UnsupportedError("a range is empty or too long")
        return first + np.arange(int(last.item() - first.item()) + 1)[None, :]

    def _sum(self) -> Floats:
        value = self._product()
        while sign := self._take("+", "-"):
            value = _apply(sign, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while sign := self._take("*", "/", ".*", "./"):
            value = _apply(sign, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        if sign := self._take("+", "-"):
            return self._signed(operand) * (1 if sign == "+" else -1)
        if self._take("~", "!"):
            return _flag(not is_true(self._signed(operand)))
        return operand()

    def _power(self) -> Floats:
        value = self._atom()
        while sign := self._take("^", ".^"):
            value = _apply(sign, value, self._signed(self._atom))
        return value

    def _atom(self) -> Floats:
        if not self._tokens:
            raise UnsupportedError("a value is missing")
        token = self._tokens.pop()
        if token == "(":
            value = self._either()
            self._expect(")")
            return value
        if token == "[":
            return self._list()
        if re.match(r"\.?[0-9]", token):
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if (table := self._look_up(token)) is not None:
            return table[self._cells(table)] if self._take("(") else table
        if token in _CONSTANTS:
            return np.array([[_CONSTANTS[token]]])
        if token in _FUNCTIONS and self._tokens[-1:] == ["("]:
            return np.asarray(_FUNCTIONS[token](self._atom()))
        raise UnsupportedError(f"{token!r} is not known")

    def _list(self) -> Floats:
        entries: list[Floats] = []
        while not self._take("]"):
            entries.append(self._range())
            self._take(",")
        if not entries or any(len(entry) != 1 for entry in entries):
            raise UnsupportedError("a list is not one row of numbers")
        _require_small(sum(entry.size for entry in entries))
        return np.hstack(entries)

    def _cells(self, table: Floats) -> Any:
        positions = []
        for size, closer in zip(table.shape, ",)", strict=True):
            self._ends.append(size)
            wanted = np.arange(size) + 1.0 if self._take(":") else self._range().ravel()
            self._ends.pop()
            self._expect(closer)
            if not ((wanted >= 1) & (wanted <= size) & (wanted == np.floor(wanted))).all():
                raise UnsupportedError("an index is outside its table")
            positions.append(wanted.astype(int) - 1)
        _require_small(len(positions[0]) * len(positions[1]))
        return np.ix_(*positions)


def is_true(value: Floats) -> bool:
    return _single(value) != 0


def _single(value: Floats) -> float:
    if value.size != 1 or np.isnan(value).any():
        raise UnsupportedError("a condition is not about single numbers")
    return float(value.item())


def _flag(holds: bool) -> Floats:
    return np.array([[float(holds)]])


def _require_small(entries: int) -> None:
    if entries > _MAX_ENTRIES:
        raise UnsupportedError("its result is too large")


def _apply(sign: str, left: Floats, right: Floats) -> Floats:
    is_matrix_algebra = {"*": min(left.size, right.size), "/": right.size, "^": max(left.size, right.size)}
    if is_matrix_algebra.get(sign, 1) != 1:
        raise UnsupportedError(f"{sign!r} works on whole matrices here")
    if left.shape != right.shape and 1 not in (left.size, right.size):
        raise UnsupportedError("it joins tables of different shapes")
    return np.asarray(_OPERATIONS[sign[-1]](left, right))
