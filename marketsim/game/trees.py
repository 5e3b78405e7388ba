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
    if id(root) in memo:
        return memo[id(root)][1]
    stack: list[tuple[Any, Iterator[Any], list[T]]] = [(root, iter(operands(root)), [])]
    while True:
        node, below, found = stack[-1]
        for each in below:
            if id(each) not in memo:
                stack.append((each, iter(operands(each)), []))
                break
            found.append(memo[id(each)][1])
        else:
            value = visit(node, found)
            memo[id(node)] = node, value
            stack.pop()
            if not stack:
                return value
            stack[-1][2].append(value)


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
