"""The product's answers, as plain data in the description's units, set against the oracle's.

Each judge yields its complaints; one that yields none finds the answer right.
"""

from fractions import Fraction
from math import isinf, isnan
from typing import NamedTuple

RIGHT, UNDECIDED, WRONG, CRASHED = "right", "undecided", "wrong", "crashed"
TOLERANCE = Fraction(1, 10**5)


class Answer(NamedTuple):
    """A result. `points` has one point for each oracle, or none; `objective` and `proved` follow a choice."""

    status: str
    exists: bool | None
    points: tuple = ()
    objective: float | None = None
    proved: bool | None = None


def point_text(point):
    return "(" + ", ".join(f"{symbol}={float(value):.8g}" for symbol, value in point.items()) + ")"


def _is_close(value, exact):
    return (
        value == exact if isinf(value) or isinf(exact) else abs(value - exact) <= TOLERANCE * (1 + abs(exact))
    )


def judge_solve(oracles, answer, needs_equilibrium=True):
    exists, status = bool(oracles[0].equilibria), answer.status
    held = list(zip(oracles, answer.points, strict=False))
    if answer.exists is not None and answer.exists != exists:
        yield WRONG, f"exists={answer.exists}, but there is {'an' if exists else 'no'} equilibrium"
    if status == "equilibrium":
        for oracle, point in held:
            if not oracle.is_equilibrium(point, TOLERANCE):
                yield WRONG, f"{point_text(point)} is called an equilibrium"
    elif status in ("stationary", "unchecked"):
        for oracle, point in held:
            if not oracle.is_stationary(point, TOLERANCE):
                yield WRONG, f"{point_text(point)} is held as {status}, but is not stationary"
        if status == "stationary" and all(
            oracle.is_equilibrium(point, TOLERANCE / 100) for oracle, point in held
        ):
            yield WRONG, f"someone is said to gain at the equilibrium {point_text(answer.points[0])}"
    elif status == "infeasible":
        if oracles[0].stationary:
            yield WRONG, "infeasible, but there is a stationary point"
    elif status != "limit":
        yield WRONG, f"status {status}"
    if status == "equilibrium" and not answer.exists:
        yield WRONG, f"an equilibrium is held, but exists={answer.exists}"
    if answer.exists is None or (needs_equilibrium and exists and status != "equilibrium"):
        yield UNDECIDED, f"{status}, exists={answer.exists}"


def judge_list(oracles, answers, is_complete):
    for answer in answers:
        yield from judge_solve(oracles, answer)
    listed = [oracles[0].pattern(answer.points[0]) for answer in answers]
    if len(set(listed)) < len(listed):
        yield WRONG, f"a pattern is listed twice in {listed}"
    if not is_complete:
        yield UNDECIDED, "the list may be incomplete"
    elif missing := oracles[0].patterns - set(listed):
        yield WRONG, f"the list lacks {sorted(missing)}"


def judge_choice(oracles, aim, is_maximum, answer):
    yield from judge_solve(oracles, answer)
    if answer.status != "equilibrium" or not oracles[0].equilibria:
        return
    best, attained = oracles[0].range(aim)[is_maximum], float(aim(answer.points[0]))
    if not answer.proved:
        yield UNDECIDED, "the choice is not proved"
    elif not _is_close(answer.objective, best):
        yield WRONG, f"{answer.objective:.8g} is proved best, but {float(best):.8g} is"
    elif not isinf(best) and not _is_close(attained, best):
        yield WRONG, f"the chosen point attains {attained:.8g}, not {float(best):.8g}"


def judge_optimum(oracles, answer, value, best):
    """`value` is what is to be greatest. Beside a far larger game, a total hides it."""
    if not answer.proved:
        yield UNDECIDED, "the choice is not proved"
    elif isinf(best) or isinf(answer.objective or 0):
        if not (isinf(best) and isinf(answer.objective)):
            yield WRONG, f"{answer.objective} is proved best, but {float(best):.8g} is"
    elif len(oracles) == 1 and not _is_close(attained := float(value(answer.points[0])), best):
        yield WRONG, f"the point that is proved best attains {attained:.8g}, not {float(best):.8g}"


def judge_payments(paid, owed):
    """Players may have been reordered."""
    if not all(abs(a - b) <= 1e-4 * (1 + abs(b)) for a, b in zip(sorted(paid), sorted(owed), strict=True)):
        yield WRONG, f"{paid} is paid, but {list(map(float, owed))} is owed"


def judge_range(oracles, aim, found, needs_proof=True):
    """Even without a proof, an end that is given must be attained."""
    low, high, proved = found
    ends = [end for end in (low, high) if not isnan(end)]
    if oracles[0].equilibria:
        least, most = oracles[0].range(aim)
        is_inside = all(least <= end <= most or _is_close(end, least) or _is_close(end, most) for end in ends)
        is_right = (_is_close(low, least) and _is_close(high, most)) if proved else is_inside
        truth = f"{float(least):.8g} to {float(most):.8g}"
    else:
        is_right, truth = not ends, "empty"
    if not is_right:
        yield WRONG, f"{low:.8g} to {high:.8g}, proved={proved}, but it is {truth}"
    if needs_proof and not proved:
        yield UNDECIDED, "the range is not proved"


def judge_check(point, is_equilibrium, status):
    if status == "unchecked":
        yield UNDECIDED, "unchecked"
    elif status != ("equilibrium" if is_equilibrium else "rejected"):
        yield (
            WRONG,
            f"{status} at the {'equilibrium' if is_equilibrium else 'gaining point'} {point_text(point)}",
        )


def worst(complaints):
    """The outcome of a game, and the first reason for it."""
    return min(complaints, key=lambda each: (CRASHED, WRONG, UNDECIDED).index(each[0]), default=(RIGHT, ""))
