"""Atoms within atoms, in a player's problem and in shared constraints, against plain cvxpy."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import marketsim as ms
from marketsim.kkt.model.compiler import compile_game, read_problems
from tests.equilibrium.games import firm

WEIGHTS = np.array([2.0, 0.5, 1.0])
# Each takes vectors of three entries to one.
STEPS = [
    *[lambda e, _, atom=atom: atom(e) for atom in (cp.abs, cp.abs, cp.pos, cp.neg, cp.cummax, cp.cumsum)],
    *[
        lambda e, _, atom=atom: atom(e) * WEIGHTS
        for atom in (
            *(cp.norm1, cp.norm_inf, cp.max, cp.min, lambda e: cp.sum_largest(e, 2)),
            *(
                lambda e: cp.sum_smallest(e, 2),
                lambda e: cp.dotsort(e, WEIGHTS),
                lambda e: cp.dotsort(e, [-1, -3]),
            ),
        )
    ],
    *[cp.maximum, cp.minimum, lambda e, f: e + f, lambda e, f: e - f, lambda e, _: -e, lambda e, _: e + 0.5],
    lambda e, _: cp.multiply(-WEIGHTS, e[::-1]) / 2,
    lambda e, _: cp.minimum(e, 0),
    lambda e, f: cp.mixed_norm(cp.vstack([e, f]), 1, 1) * WEIGHTS,
    lambda e, f: cp.norm(cp.vstack([e, f]), "inf", axis=0),
]
COSTS = [
    *(cp.sum, cp.norm1, cp.sum_squares, lambda e: cp.sum(cp.huber(e, 0.7)), lambda e: cp.norm(e) ** 2),
    *(
        lambda e: cp.norm1(cp.square(e)),
        lambda e: cp.quad_form(e, np.eye(3) + 0.2),
        lambda e: cp.sum(cp.abs(cp.huber(e))),
    ),
]


def pick(rng, items):
    return items[rng.integers(len(items))]


def composition(rng, leaves, depth):
    if not depth:
        return pick(rng, leaves) - pick(rng, [0, rng.normal(size=3)])
    return pick(rng, STEPS)(
        composition(rng, leaves, depth - 1), composition(rng, leaves, rng.integers(depth))
    )


def convex(rng, leaves, outer=lambda e: e):
    while True:
        found = outer(composition(rng, leaves, rng.integers(1, 4)))
        if found.is_convex() and not found.is_affine():
            return found


def variables():
    return [cp.Variable(3), cp.Variable(3, nonneg=True), cp.Variable(3, nonpos=True)]


def bounded(rng, leaves):
    """A bound on a convex term that leaves some room around 0."""
    term = convex(rng, leaves)
    for leaf in term.variables():
        leaf.value = np.zeros(3)
    limit = term.value + rng.uniform(0.2, 1, 3)
    for leaf in term.variables():
        leaf.value = None
    return term <= limit


def assert_rows_are_the_room(game, rng):
    model = compile_game(game, read_problems(game))
    point = rng.normal(size=model.size)
    for span in model.columns.spans:
        if not span.role:
            span.source.save_value(point[span.where].reshape(span.shape))
    rows = model.constraints
    levels = (rows.own + rows.held) @ model.columns.filled(point) + rows.constant
    for constraint in [
        *game.shared,
        *(each for player in game.players for each in player.problem().constraints),
    ]:
        (span,) = [span for span in model.rows.spans if span.source is constraint and not span.role]
        assert levels[span.start : span.start + span.size] == approx(-np.ravel(constraint.expr.value))


@pytest.mark.parametrize("seed", range(40))
def test_what_dcp_accepts_is_solved(seed):
    rng, leaves = np.random.default_rng(seed), variables()
    cost = convex(rng, leaves, COSTS[seed % len(COSTS)]) / 4
    cost += sum(cp.sum_squares(leaf - 2 * rng.normal(size=3)) for leaf in leaves)
    problem = cp.Problem(cp.Minimize(cost), [bounded(rng, leaves)])
    game = ms.Game([ms.Agent("A", problem)])
    result = ms.solve(game)
    problem.solve(solver="CLARABEL", use_quad_obj=False)
    assert result.status == "equilibrium"
    assert [-result.tables["players"].payoff[0], result.value(cost)] == approx([problem.value] * 2, rel=1e-5)
    assert result.value(problem.constraints[0].expr).max() <= 1e-7
    assert_rows_are_the_room(game, rng)


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_accepted_is_convex(seed):
    rng, leaves, refused = np.random.default_rng(seed), variables(), 0
    for _ in range(40):
        cost = pick(rng, COSTS)(composition(rng, leaves, 3))
        try:
            ms.assemble(ms.Game([firm("A", -cost)]))
        except ms.InputError:
            refused += 1
            assert not cost.is_convex()
            continue
        for _ in range(0 if cost.is_convex() else 20):
            ends, heights = [[leaf.project(rng.normal(size=3)) for leaf in leaves] for _ in range(2)], []
            for point in (*ends, np.mean(ends, axis=0)):
                for leaf, value in zip(leaves, point, strict=True):
                    leaf.value = value
                heights.append(cost.value)
            assert heights[2] <= np.mean(heights[:2]) + 1e-9
    assert refused


def test_the_usual_penalties():
    x, X = cp.Variable(), cp.Variable((2, 2))
    for penalty, expected in [
        (cp.norm1(cp.pos(1 - x)), -2.5),
        (cp.huber(cp.pos(-x)), -2),
        (cp.mixed_norm(X + x, 1, 1) + 1e3 * cp.norm1(X), -1),
    ]:
        assert ms.solve(ms.Game([firm("A", -penalty - (x + 3) ** 2)])).value(x) == approx(expected)


@pytest.mark.parametrize("seed", range(25))
def test_a_shared_constraint_gives_the_variational_equilibrium(seed):
    rng, leaves = np.random.default_rng(seed), variables()
    limit = bounded(rng, [*leaves, leaves[0] - leaves[1], sum(leaves)])
    costs = [cp.sum_squares(leaf - 3 * rng.normal(size=3)) for leaf in leaves]
    game = ms.Game([firm(f"p{k}", -cost) for k, cost in enumerate(costs)], shared=[limit])
    result = ms.solve(game)
    best = cp.Problem(cp.Minimize(sum(costs)), [limit]).solve(solver="CLARABEL")
    assert result.status == "equilibrium"
    assert result.value(sum(costs)) == approx(best, rel=1e-5)
    # Multipliers need not be unique, but as charges they must enforce the same point.
    charged = cp.Problem(cp.Minimize(sum(costs) + np.maximum(result.dual(limit), 0) @ limit.expr))
    assert charged.solve(solver="CLARABEL") == approx(best, rel=1e-5)
    assert_rows_are_the_room(game, rng)


@pytest.mark.parametrize("method", ["auto", "big-m"])
@pytest.mark.parametrize("pull", [0.0, 0.5, 9.0])
def test_a_shared_distance_in_a_game_without_a_potential(pull, method):
    x, y = cp.Variable(bounds=[-20, 20]), cp.Variable(bounds=[-20, 20])
    players = [firm("A", -((x - 9) ** 2) + pull * x * y, owns=[x]), firm("B", -(y**2), owns=[y])]
    limit, sides = cp.abs(x - y) <= 1, [x - y <= 1, y - x <= 1]
    options = {"method": method, "maximize": x, "bound": None if method == "auto" else 1e3}
    result, expected = (ms.solve(ms.Game(players, shared=shared), **options) for shared in ([limit], sides))
    assert result.status == "equilibrium"
    assert result.value(cp.hstack([x, y])) == approx(expected.value(cp.hstack([x, y])))
    assert result.dual(limit) == approx(sum(map(expected.dual, sides)), abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "term",
    [
        lambda x, y, z: cp.abs(x - y) + z,
        lambda x, y, z: cp.abs(x) + cp.abs(y) + cp.pos(z),
        lambda x, y, z: cp.sum_largest(cp.abs(cp.hstack([x - y, y - z, z])), 2),
    ],
)
def test_each_player_alone_can_make_every_move_that_is_allowed(term, seed):
    rng = np.random.default_rng(seed)
    leaves = [cp.Variable(integer=True, bounds=[-2, 2]) for _ in range(3)]
    targets, level = rng.uniform(-3, 3, 3), term(*leaves)
    players = [firm(f"p{k}", -((leaves[k] - targets[k]) ** 2)) for k in range(3)]
    game = ms.Game(players, shared=[level <= 3])
    allowed = [each for each in itertools.product(range(-2, 3), repeat=3) if term(*each).value <= 3]

    def gains(point):
        moves = [
            [each for each in allowed if not np.delete(np.subtract(each, point), k).any()] for k in range(3)
        ]
        return [
            (point[k] - targets[k]) ** 2 - min((m[k] - targets[k]) ** 2 for m in moves[k]) for k in range(3)
        ]

    for point in (pick(rng, allowed) for _ in range(2)):
        checked = ms.check(game, dict(zip(leaves, point, strict=True)))
        assert checked.tables["players"].gain.tolist() == approx(gains(point), abs=1e-7)
    result = ms.solve(game)
    assert result.status == "equilibrium"
    assert gains(result.value(cp.hstack(leaves)).round()) == approx([0, 0, 0])


def test_a_convex_player_is_not_held_back_by_a_rivals_helper():
    x, y, price = cp.Variable(), cp.Variable(), ms.Price("p")
    players = [firm("A", -((x - 9) ** 2)), firm("B", -((y + 9) ** 2))]
    game = ms.Game(players, [ms.Clearing(price, price, -1)], shared=[cp.abs(x - y) + cp.abs(price) <= 5])
    assert ms.check(game, {x: 0, y: 0, price: -1}).tables["players"].gain.tolist() == approx([56, 56])
    assert "not a variational one" in ms.check(game, {x: 4, y: 0, price: -1}).messages[-1]
    result = ms.solve(game)
    assert [result.value(x), result.value(y), result.dual(game.shared[0])] == approx([2, -2, 14])


@pytest.mark.parametrize("build", [lambda e: e >= 1, lambda e: e == 1, lambda e: cp.abs(e - 2) <= 1])
def test_a_shared_constraint_that_is_not_convex_is_refused(build):
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    game = ms.Game([firm("A", -(x**2)), firm("B", -(y**2))], shared=[build(cp.abs(x - y))])
    with pytest.raises(ms.InputError, match=r"In a shared constraint, abs\(x - y\) bends the wrong way"):
        ms.solve(game)


def test_none_exists_is_still_proved_beside_a_shared_distance():
    x, y, u, v = cp.Variable(), cp.Variable(), cp.Variable(boolean=True), cp.Variable(boolean=True)
    matching = 4 * u * v - 2 * u - 2 * v
    players = [
        firm("A", matching - (x - 2) ** 2, [x <= 9 + u], [x, u]),
        firm("B", -matching - y**2, [y <= 9 + v], [y, v]),
    ]
    assert ms.solve(ms.Game(players, shared=[cp.abs(x - y) <= 1])).exists is False
