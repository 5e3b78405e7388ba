"""Going through cvxpy's expression trees without recursion, and each shared branch only once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import cvxpy as cp

T = TypeVar("T")


def fold(
    root: Any,
    operands: Callable[[Any], Sequence[Any]],
    visit: Callable[[Any, list[T]], T],
    memo: dict[int, tuple[Any, T]],
) -> T:
    """Visit each node after its operands. The memo keeps nodes alive, so that their ids stay theirs."""
    stack: list[tuple[Any, Sequence[Any] | None]] = [(root, None)]
    while stack:
        node, below = stack.pop()
        if id(node) in memo:
            continue
        if below is None:
            below = operands(node)
            if below:
                stack.append((node, below))
                stack += [(each, None) for each in reversed(below) if id(each) not in memo]
                continue
        memo[id(node)] = node, visit(node, [memo[id(each)][1] for each in below])
    return memo[id(root)][1]


def variables_in(roots: Iterable[Any], kind: Any = cp.Variable) -> Iterator[Any]:
    """Each variable, or each leaf of a kind, once, in reading order. Those only in `given` are left out."""
    stack, seen = list(roots)[::-1], set()
    while stack:
        node = stack.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        if node.args:
            stack += reversed(node.args)
        elif isinstance(node, kind):
            yield node


class UnsupportedTerm(Exception):
    """A term cannot be used. Whoever catches this knows whose term it is."""

    def __init__(self, term: Any, reason: str) -> None:
        super().__init__(reason)
        self.term, self.reason = term, reason
