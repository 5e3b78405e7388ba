"""From a game to its model: each player's problem is read once, and all are split into matrices together."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from marketsim.arrays import Floats, Indices, Sparse, entry_rows, from_entries, sums
from marketsim.errors import InputError
from marketsim.game.game import Game
from marketsim.game.players import checked_problem
from marketsim.game.rules import LogicRule
from marketsim.game.trees import UnsupportedTerm
from marketsim.kkt.expressions.aggregates import Aggregates
from marketsim.kkt.expressions.atoms import kind_of
from marketsim.kkt.expressions.columns import PRICE, Columns, Span, assign_owners, stated_bounds
from marketsim.kkt.expressions.form import Form, columns_of, joined, split, stacked
from marketsim.kkt.expressions.piecewise import PlayerWalker
from marketsim.kkt.expressions.rows import SHARED, Rows, affine, finite, room_of, without_infinite_room
from marketsim.kkt.expressions.running_totals import RunningTotals, scalar_form
from marketsim.kkt.expressions.shared_atoms import SharedWalker
from marketsim.kkt.expressions.walker import Walker
from marketsim.kkt.model.binary_expansion import add_bits, integer_bounds
from marketsim.kkt.model.curvature import check_curvature, is_convex
from marketsim.kkt.model.matrices import Alternative, Constraints, Model, Objectives, RuleRows
from marketsim.kkt.model.own_products import linearised

# A cumsum of this many entries is written out if that may show a structure.
_CHEAP_ENTRIES = 1_000_000


@contextmanager
def blaming(place: str, columns: Columns) -> Iterator[None]:
    """Turn an unsupported term into an error that says where it is."""
    try:
        yield
    except UnsupportedTerm as error:
        raise InputError(f"In {place}, {columns.text(error.term)} {error.reason}") from None


def affine_form(expression: Any, place: str, columns: Columns) -> Form:
    with blaming(place, columns):
        if expression.size == 1:
            return scalar_form(expression, columns)
        return affine(expression, Walker(columns).form(expression))


def read_problems(game: Game) -> list[cp.Problem]:
    return [checked_problem(player.name, player.problem()) for player in game.players]


def compile_game(game: Game, problems: Sequence[cp.Problem], *, share_sums: bool = True) -> Model:
    """With `share_sums`, a long sum over many players gets a column of its own."""
    model, saved = _compiled(game, problems, share_sums, 0 if share_sums else _CHEAP_ENTRIES)
    # Only written out does q @ cumsum(q) show its convexity or symmetry, and do the terms of a window cancel.
    if saved and ((saved <= _CHEAP_ENTRIES and _multiplies_running_totals(model)) or not is_convex(model)):
        try:
            model = _compiled(game, problems, share_sums, sys.maxsize)[0]
        except InputError as too_long:
            try:
                check_curvature(model, problems)
            except InputError as bent:
                raise InputError(
                    f"{bent} Or else a long cumsum hides that the problem is convex, and cannot be "
                    f"written out: {too_long}"
                ) from None
    check_curvature(model, problems)
    return model


def _multiplies_running_totals(model: Model) -> bool:
    """Whether the running total of a cumsum multiplies a variable."""
    is_running = np.zeros(model.size, dtype=bool)
    for span in model.columns.spans:
        is_running[span.where] = span.role != "" and kind_of(span.source) == "cumsum"
    products = abs(model.objectives.own) + abs(model.objectives.cross)
    first, second = entry_rows(products), products.indices
    return bool(((is_running[first] != is_running[second]) & (model.owner[second] != PRICE)).any())


def _compiled(game: Game, problems: Sequence[cp.Problem], share_sums: bool, limit: int) -> tuple[Model, int]:
    """The model with each cumsum of up to `limit` entries written out, and the entries saved on the rest."""
    columns, rows = assign_owners(game.players, problems), Rows()
    variables = list(columns.spans)
    for clearing in game.clearing:
        columns.add_price(clearing.price)
    aggregates = Aggregates(columns)
    running = RunningTotals(columns, rows, aggregates, limit)
    walker = PlayerWalker(columns, rows, aggregates if share_sums else None, running)
    costs = _read_players(game, problems, variables, walker, rows)
    shared = SharedWalker(columns, rows, running)
    for constraint in game.shared:
        shared.begin(constraint)
        with blaming("a shared constraint", columns):
            room, equal = room_of(constraint, shared)
        rows.add(constraint, room, SHARED, equal=equal)
    plain = Walker(columns, running)
    markets = _read_clearing(game, plain)
    rules = tuple(_read_rule(rule, plain) for rule in game.rules)
    # One row for each column that no player sets, in the order of those columns.
    surplus = stacked(markets + aggregates.surpluses())

    constraints = _constraints(columns, rows, aggregates)
    lowest, highest = integer_bounds(game.players, columns, constraints)
    if add_bits(columns, rows, lowest, highest):
        constraints = _constraints(columns, rows, aggregates)
    bounds = partial(integer_bounds, game.players, columns, constraints)
    objectives = linearised(_objectives(costs, columns, aggregates), columns, rows, bounds)
    if rows.size > constraints.size:
        constraints = _constraints(columns, rows, aggregates)
    size = columns.size
    binary = columns.gather("binary")
    set_columns = np.flatnonzero(columns.gather("owner") < 0)
    model = Model(
        game.players,
        columns,
        rows,
        columns.gather("owner"),
        columns.gather("nonneg"),
        columns.gather("integer"),
        binary,
        np.pad(lowest, (0, size - len(lowest))),
        np.pad(highest, (0, size - len(highest)), constant_values=1.0),
        objectives,
        constraints,
        from_entries(set_columns[surplus.rows], columns_of(surplus.terms), surplus.values, (size, size)),
        sums(set_columns, surplus.constant, size),
        rules,
    )
    return model, running.saved


def _read_players(
    game: Game, problems: Sequence[cp.Problem], variables: list[Span], walker: PlayerWalker, rows: Rows
) -> Form:
    """Adds the players' rows, and returns what each minimises."""
    owned: list[list[Span]] = [[] for _ in problems]
    for span in variables:
        owned[span.owner].append(span)
    costs = []
    for index, (player, problem) in enumerate(zip(game.players, problems, strict=True)):
        walker.turn_to(index)
        with blaming(f"the problem of player {player.name!r}", walker.columns):
            objective = problem.objective.args[0]
            walker.is_in_objective = True
            cost = finite(objective, walker.form(objective))
            walker.is_in_objective = False
            costs.append(-cost if isinstance(problem.objective, cp.Maximize) else cost)
            for constraint in problem.constraints:
                room, equal = room_of(constraint, walker)
                rows.add(constraint, room, index, equal=equal)
            for span in owned[index]:
                _add_bounds(span, walker, rows)
    return stacked(costs)


def _add_bounds(span: Span, walker: Walker, rows: Rows) -> None:
    """Rows for the bounds in a variable's declaration, other than a lower bound of 0."""
    for sign, side, bound in zip((1.0, -1.0), ("lower", "upper"), stated_bounds(span.source), strict=True):
        if isinstance(bound, cp.Expression):
            limit = walker.form(bound)
        elif isinstance(bound, float) and (sign * bound == -np.inf or (sign > 0 and bound == 0)):
            continue
        else:
            bound = np.where(span.nonneg & (bound <= 0), -np.inf, bound) if sign > 0 else bound
            if np.all(sign * bound == -np.inf):
                continue
            limit = Form(span.shape, np.broadcast_to(bound, span.size).astype(float))
        room = without_infinite_room((span.form - limit).scaled(sign))
        rows.add(span.source, affine(span.source, room), span.owner, role=f"{side} bound on {{}}")


def _read_clearing(game: Game, walker: Walker) -> list[Form]:
    forms = []
    for clearing in game.clearing:
        with blaming(
            f"the clearing of price {clearing.price.name()!r}, which must be affine", walker.columns
        ):
            supply, demand = (
                affine(side, walker.form(side)).broadcast(clearing.price.shape)
                for side in (clearing.supply, clearing.demand)
            )
        forms.append(supply - demand)
    return forms


def _read_rule(rule: Any, walker: Walker) -> RuleRows:
    needed, alternatives = rule.disjunction() if isinstance(rule, LogicRule) else (1, [(rule,)])
    read = []
    with blaming("a rule, which must be made of affine constraints", walker.columns):
        for constraints in alternatives:
            rooms = [room_of(constraint, walker) for constraint in constraints]
            equal = np.repeat([equal for _, equal in rooms], [room.size for room, _ in rooms]).astype(bool)
            read.append(Alternative(stacked([room for room, _ in rooms]).merged(), equal))
    return RuleRows(rule, needed, tuple(read))


def _as_seen_by(
    players: Indices, factors: Indices, owner: Indices, aggregates: Aggregates
) -> tuple[Indices, Indices, Floats]:
    """Hold each factor that is not its player's. Returns the source, factor and weight of each new entry.

    To a player, a shared sum is the held sum, plus its own part, minus that part held.
    """
    whose = owner[columns_of(factors)]
    is_own = (factors == 0) | (whose == players) | ((players == SHARED) & (whose >= 0))
    is_own &= (whose >= 0) | (factors == 0)
    seen, everyone = np.where(is_own, factors, factors | 1), np.arange(len(factors))
    if not aggregates.columns:
        return everyone, seen, np.ones(len(factors))
    sources, parts, weights = aggregates.own_parts(players, factors)
    return (
        np.concatenate([everyone, sources, sources]),
        np.concatenate([seen, parts, parts | 1]),
        np.concatenate([np.ones(len(factors)), weights, -weights]),
    )


def _constraints(columns: Columns, rows: Rows, aggregates: Aggregates) -> Constraints:
    form, row_owner = stacked(rows.forms), rows.gather("owner")
    sources, factors, weights = _as_seen_by(
        row_owner[form.rows], form.terms, columns.gather("owner"), aggregates
    )
    form = Form(
        form.shape, form.constant, form.rows[sources], factors, form.values[sources] * weights
    ).merged()

    def part(kept: Any) -> Sparse:
        return from_entries(
            form.rows[kept], columns_of(form.terms[kept]), form.values[kept], (form.size, columns.size)
        )

    held = form.terms & 1 == 1
    return Constraints(part(~held), part(held), form.constant, rows.gather("equal").astype(bool), row_owner)


def _objectives(costs: Form, columns: Columns, aggregates: Aggregates) -> Objectives:
    owner, size = columns.gather("owner"), columns.size
    players, values = costs.rows, costs.values
    first, second = split(costs.terms)
    for _ in range(2):
        sources, seen, weights = _as_seen_by(players, first, owner, aggregates)
        players, values, first, second = players[sources], values[sources] * weights, second[sources], seen
    costs = Form(costs.shape, costs.constant, players, joined(first, second), values).merged()
    first, second = split(costs.terms)
    swap = (second & 1 == 1) & (first & 1 == 0) & (first > 0)
    # From here on, the second factor is the player's own if either is.
    first, second = np.where(swap, second, first), np.where(swap, first, second)
    i, j, values = columns_of(second), columns_of(first), costs.values
    rest = second & 1 == 1
    linear, cross = ~rest & (first == 0), ~rest & (first & 1 == 1)
    own = ~(rest | linear | cross)
    mirrored = np.concatenate([i[own], j[own]]), np.concatenate([j[own], i[own]]), np.tile(values[own], 2)
    return Objectives(
        from_entries(*mirrored, (size, size)),
        from_entries(i[cross], j[cross], values[cross], (size, size)),
        sums(i[linear], values[linear], size),
        Form(costs.shape, costs.constant, costs.rows[rest], costs.terms[rest], values[rest]),
    )
