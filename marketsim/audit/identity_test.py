"""Whether the matrices that were solved are the game that was stated.

Two different polynomials disagree at almost every point (Schwartz, 1980), so a few random points tell them
apart. Points at several distances reach the different pieces of piecewise-linear terms.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from attrs import frozen

from marketsim.arrays import Floats, Mask
from marketsim.audit.evaluation import Evaluation
from marketsim.audit.statement import Statement
from marketsim.game.labels import text_of

_AGREED = 1e-10


@frozen(eq=False)
class Figures:
    """Values, each with the absolute sum of the terms that made it."""

    values: Floats
    terms: Floats

    def __getitem__(self, where: Any) -> "Figures":
        return Figures(self.values[where], self.terms[where])


@frozen(eq=False)
class Read:
    """What the matrices say at one point. A row with no limit has no terms.

    `rooms` are by the id of a constraint or of a price. `rules` holds the rooms of each alternative.
    """

    payoffs: Figures
    rooms: Mapping[int, Figures]
    rules: Sequence[Sequence[Figures]]
    lower: Figures
    upper: Figures
    choice: Figures


class Reading(Protocol):
    """The game as the solver read it, in the user's own numbers."""

    is_whole: Mask
    # The players with a rival's variable, or a `given` one, in their problems.
    has_rivals: Mask

    def at(self, values: Floats) -> Read: ...

    def gain(self, player: int, before: Floats, after: Floats) -> Figures | None:
        """From one player's move alone; None if the matrices cannot say."""


def misreadings(
    game: Statement, reading: Reading, choice: Any, values: Floats, at: Evaluation, probes: Sequence[Floats]
) -> Iterator[str]:
    """What differs at the probes, or in a move from the point to the first of them."""
    if (reading.is_whole != game.is_whole)[game.is_stated].any():
        yield "the declaration of an integer"
    has_given = False
    for probe in probes:
        evaluation = at if probe is values else game.at(probe)
        yield from _differences(game, reading.at(probe), choice, evaluation)
        has_given = evaluation.has_given
    # Moving all at once cannot show whose variable is whose, so about one player a probe moves alone.
    movers = np.flatnonzero(reading.has_rivals | has_given)
    for player in movers[:: max(len(movers) // len(probes), 1)].tolist():
        after = np.where(game.owner == player, probes[0], values)
        read, moved = reading.gain(player, values, after), game.at(after, at)
        found = game.signs[player] * (moved(game.objectives[player]) - at(game.objectives[player])).ravel()
        if read is not None and _differ(found, read, moved, game.objectives[player : player + 1]):
            yield f"what {game.names[player]} gains by a move"


def _differences(game: Statement, read: Read, choice: Any, at: Evaluation) -> Iterator[str]:
    payoffs = game.payoffs(at)
    for player in np.flatnonzero(_apart(payoffs, read.payoffs)).tolist():
        if _differ(payoffs[[player]], read.payoffs[[player]], at, game.objectives[player : player + 1]):
            yield f"the payoff of {game.names[player]}"
    conditions = [*game.constraints, *game.markets]
    pairs = [([each], read.rooms.get(id(each.source)), each.source) for each in conditions]
    for (rule, _, alternatives), figures in zip(game.rules, read.rules, strict=True):
        pairs += [(each, room, rule) for each, room in zip(alternatives, figures, strict=True) if each]
    if not _all_agree(pairs, at):
        for some, rooms, source in pairs:
            sides = [side for each in some for side in (each.small, each.large)]
            if rooms is None or _differ(np.concatenate([each.room(at) for each in some]), rooms, at, sides):
                yield text_of(source)
    for stated, bounds in zip(game.bounds(at), (read.lower, read.upper), strict=True):
        if _apart(stated, bounds)[game.is_stated].any():
            yield "the declaration of a variable"
    if choice is not None and _differ(at(choice).ravel(), read.choice, at, [choice]):
        yield "the expression to choose by"


def _all_agree(pairs: list[Any], at: Evaluation) -> bool:
    """The usual answer, from one comparison."""
    if not pairs or any(rooms is None for _, rooms, _ in pairs):
        return not pairs
    stated = np.concatenate([each.room(at) for some, *_ in pairs for each in some])
    read = Figures(
        *(np.concatenate([getattr(rooms, part) for _, rooms, _ in pairs]) for part in ("values", "terms"))
    )
    return len(stated) == len(read.values) and not _apart(stated, read).any()


def _apart(stated: Floats, read: Figures, rounding: float = 0.0) -> Mask:
    is_same = (stated == read.values) | ((stated == np.inf) & (read.terms == 0))
    return ~(is_same | (np.abs(stated - read.values) <= _AGREED * read.terms + rounding))


def _differ(stated: Floats, read: Figures, at: Evaluation, sources: Sequence[Any]) -> bool:
    if len(stated) != len(read.values):
        return True
    if not _apart(stated, read).any():
        return False
    # Terms that cancel are gone from the matrices, but leave their rounding in the user's expression.
    spreads = (at.spread(each, lambda leaf: 1e-14 * np.abs(at(leaf))) for each in sources)
    return bool(
        _apart(stated, read, 10 * sum(np.nan_to_num(each, posinf=0).max(initial=0) for each in spreads)).any()
    )
