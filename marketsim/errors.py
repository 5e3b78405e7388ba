"""The error for bad input, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave cannot be used. The message names it and the remedy."""


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the known name nearest to a wrong one, or lists the known ones."""
    names = [str(each) for each in known]
    nearest = get_close_matches(str(name), names, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from {some(names, 8)}." if names else "There are none to choose from."


def some(items: Iterable[object], limit: int = 5) -> str:
    """The first few items joined by commas, with a count of the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest
