"""Seeded small games, each with all its equilibria found by brute force in plain arithmetic."""

import itertools
from fractions import Fraction

import cvxpy as cp
import numpy as np
from attrs import evolve, frozen

import marketsim as ms

FAR = 10**4


@frozen(eq=False)
class Case:
    """`equilibria` lists values of `point`, whose first `integers` entries are the whole ones.

    Where equilibria form a segment, its ends are listed, and an end at ±FAR stands for no end.
    """

    game: ms.Game
    point: cp.Expression
    integers: int
    equilibria: list

    @property
    def patterns(self):
        return {tuple(round(value) for value in each[: self.integers]) for each in self.equilibria}

    def pattern_of(self, result):
        return tuple(round(value) for value in result.value(self.point)[: self.integers])


def on_off_market(seed, money=1.0, quantity=1.0):
    """Price takers with minimum outputs and fixed costs. Small whole numbers make ties common."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 6))
    cost, least = rng.integers(1, 7, count).tolist(), rng.integers(0, 4, count).tolist()
    most, fixed = (
        (least + rng.integers(1, 4, count)).tolist(),
        rng.choice([0, 0, 2, 4, 6, -2], count).tolist(),
    )
    slope = int(rng.integers(0, 3))
    load = int(rng.integers(1, sum(most) + 1)) + 4 * slope

    price, players, ons, outputs = ms.Price("energy"), [], [], []
    for i in range(count):
        on, output = cp.Variable(boolean=True, name=f"on{i}"), cp.Variable(nonneg=True, name=f"output{i}")
        profit = (price - cost[i] * money / quantity) * output - fixed[i] * money * on
        limits = [least[i] * quantity * on <= output, output <= most[i] * quantity * on]
        players.append(ms.Agent(f"firm {i}", cp.Problem(cp.Maximize(profit), limits)))
        ons.append(on)
        outputs.append(output)
    demand = quantity * (load - slope * price * quantity / money)
    game = ms.Game(players, [ms.Clearing(price, supply=sum(outputs), demand=demand)])

    def best_outputs(i, on, p):
        """The range of outputs that are best for the firm, or None if the other state is better."""
        profit = max((p - cost[i]) * least[i], (p - cost[i]) * most[i]) - fixed[i]
        if not on:
            return (0, 0) if profit <= 0 else None
        return (
            (most[i] if p > cost[i] else least[i], least[i] if p < cost[i] else most[i])
            if profit >= 0
            else None
        )

    prices = {-FAR, FAR, *cost}
    prices |= {
        cost[i] + Fraction(fixed[i], size) for i in range(count) for size in (least[i], most[i]) if size
    }
    prices |= {Fraction(load - total, slope) for total in range(sum(most) + 1) if slope}
    found = []
    for p, pattern in itertools.product(prices, itertools.product((0, 1), repeat=count)):
        ranges = [best_outputs(i, on, p) for i, on in enumerate(pattern)]
        if all(ranges) and sum(low for low, _ in ranges) <= load - slope * p <= sum(
            high for _, high in ranges
        ):
            found.append(np.array([*pattern, float(p)]))
    return Case(game, cp.hstack([*ons, price * quantity / money]), count, found)


@frozen(eq=False)
class _Oligopoly:
    """Firm i earns (margin − own·q − cross·q_rivals)·q − kink·|q − target| − fee·on.

    Its fee is fixed + crowding·on_rivals.
    """

    margin: np.ndarray
    own: np.ndarray
    cross: np.ndarray
    kink: np.ndarray
    target: np.ndarray
    least: np.ndarray
    most: np.ndarray
    fixed: np.ndarray
    crowding: np.ndarray

    @classmethod
    def drawn(cls, rng, symmetric, kinked):
        count = int(rng.integers(2, 4 if kinked else 5))
        cross, crowding = (
            rng.uniform(-1, 3, (count, count)),
            rng.uniform(-4, 4, (count, count)) * rng.integers(2),
        )
        if symmetric:
            cross, crowding = (cross + cross.T) / rng.choice([2, 6]), crowding + crowding.T
        np.fill_diagonal(cross, 0)
        np.fill_diagonal(crowding, 0)
        ranges = (4, 12), (0.5, 1.5), (0, 2 * kinked), (2, 3), (0, 2), (3, 6), (0, 10)
        margin, own, *rest = (rng.uniform(low, high, count) for low, high in ranges)
        return cls(margin, own, cross, *rest, crowding)

    def players(self, ons, money, quantity):
        outputs = [cp.Variable(nonneg=True, name=f"output{i}") for i in range(len(ons))]
        q, players = [output / quantity for output in outputs], []
        for i, on in enumerate(ons):
            rivals = [j for j in range(len(ons)) if j != i]
            profit = (self.margin[i] - sum(self.cross[i, j] * q[j] for j in rivals)) * q[i]
            profit -= self.own[i] * cp.square(q[i]) + (
                self.kink[i] * cp.abs(q[i] - self.target[i]) if self.kink[i] else 0
            )
            profit -= (
                self.fixed[i] + sum(self.crowding[i, j] * ons[j] for j in rivals if self.crowding[i, j])
            ) * on
            limits = [self.least[i] * quantity * on <= outputs[i], outputs[i] <= self.most[i] * quantity * on]
            owns = [outputs[i], on] if isinstance(on, cp.Variable) else [outputs[i]]
            players.append(ms.Agent(f"firm {i}", cp.Problem(cp.Maximize(money * profit), limits), owns=owns))
        return players, q

    def best_if_on(self, q, charge=0.0):
        """Each firm's best output, given its rivals' and a charge a unit."""
        margin = self.margin - self.cross @ q - charge
        low, high = ((margin + sign * self.kink) / (2 * self.own) for sign in (-1, 1))
        return np.clip(np.clip(self.target, low, high), self.least, self.most)

    def profits(self, mine, is_on, q, on):
        sales = (self.margin - self.own * mine - self.cross @ q) * mine - self.kink * np.abs(
            mine - self.target
        )
        return sales - (self.fixed + self.crowding @ on) * is_on

    def stationary_outputs(self, on, weights=None, cap=0.0):
        """Try every firm at each corner of its profit and on each arc; with `weights`, weights·q = cap."""
        count, eye = len(on), np.eye(len(on) + 1)
        charged = np.zeros(count) if weights is None else weights
        slopes = np.column_stack([np.diag(2 * self.own) + self.cross, charged])
        states = []
        for i in range(count):
            corners = (
                {self.least[i], self.most[i], *([self.target[i]] if self.kink[i] else [])} if on[i] else {0}
            )
            arcs = {self.margin[i] - self.kink[i], self.margin[i] + self.kink[i]} if on[i] else ()
            states.append([(eye[i], each) for each in corners] + [(slopes[i], each) for each in arcs])
        states.append([(eye[-1], 0.0) if weights is None else (np.append(weights, 0), cap)])
        for equations in itertools.product(*states):
            matrix, sides = map(np.array, zip(*equations, strict=True))
            if abs(np.linalg.det(matrix)) > 1e-12:
                *q, price = np.linalg.solve(matrix, sides)
                if price >= 0 and np.abs(on * self.best_if_on(np.array(q), price * charged) - q).max() < 1e-9:
                    yield np.array(q)


def entry_game(seed, money=1.0, quantity=1.0):
    """Firms choose whether to enter and how much to make. Two games in three have lopsided cross effects."""
    firms = _Oligopoly.drawn(np.random.default_rng(seed), symmetric=seed % 3 == 0, kinked=seed % 4 == 0)
    count = len(firms.own)
    ons = [cp.Variable(boolean=True, name=f"on{i}") for i in range(count)]
    players, outputs = firms.players(ons, money, quantity)
    found = []
    for on in map(np.array, itertools.product((0, 1), repeat=count)):
        for q in firms.stationary_outputs(on):
            gain_if_on = firms.profits(firms.best_if_on(q), 1, q, on) - firms.profits(0, 0, q, on)
            if ((gain_if_on > 0) == on).all():
                found.append(np.concatenate([on, q]))
    return Case(ms.Game(players), cp.hstack([*ons, *outputs]), count, found)


def shared_cap_game(seed, money=1.0, quantity=1.0):
    """The same firms, always on, under one shared cap. Its variational equilibria are listed."""
    rng = np.random.default_rng(seed)
    firms = _Oligopoly.drawn(rng, symmetric=seed % 3 == 0, kinked=seed % 2 == 0)
    on = np.ones(len(firms.own))
    weights = rng.uniform(0.5, 2, len(on))
    cap = weights @ firms.least + rng.uniform(-0.5, 6)
    players, outputs = firms.players(on, money, quantity)
    found = [q for q in firms.stationary_outputs(on) if weights @ q <= cap]
    found += firms.stationary_outputs(on, weights, cap)
    return Case(ms.Game(players, shared=[weights @ cp.hstack(outputs) <= cap]), cp.hstack(outputs), 0, found)


def knapsack_game(seed, money=1.0):
    """Each player packs items whose worth depends on the rivals' packs; in some games up to two of each."""
    rng = np.random.default_rng(seed)
    count, items, most = int(rng.integers(2, 4)), int(rng.integers(2, 4)), 2 if seed % 3 == 0 else 1
    worth, weights = rng.integers(0, 6, (count, items)), rng.integers(1, 5, (count, items))
    cross = rng.integers(-7, 6, (count, count, items)) * (1 - np.eye(count, dtype=int))[:, :, None]
    cross = cross + cross.transpose(1, 0, 2) if seed % 5 == 0 else cross
    room, tiring = rng.integers(2, weights.sum(axis=1) + 2), rng.integers(0, 3, count) * (most - 1)
    kind = {"boolean": True} if most == 1 else {"integer": True, "bounds": [0, most]}
    packs, players = [cp.Variable(items, name=f"pack{i}", **kind) for i in range(count)], []
    for i, pack in enumerate(packs):
        payoff = (worth[i] + sum(cp.multiply(cross[i, j], packs[j]) for j in range(count) if j != i)) @ pack
        payoff = payoff - tiring[i] * cp.sum_squares(pack) if tiring[i] else payoff
        problem = cp.Problem(cp.Maximize(money * payoff), [weights[i] @ pack <= room[i]])
        players.append(ms.Agent(f"player {i}", problem, owns=[pack]))

    every = np.array(list(itertools.product(range(most + 1), repeat=items)))
    plans = [every[every @ weights[i] <= room[i]] for i in range(count)]

    def is_best(i, profile):
        value = worth[i] + (cross[i] * profile).sum(axis=0)
        return (value - tiring[i] * profile[i]) @ profile[i] == (
            (value - tiring[i] * plans[i]) * plans[i]
        ).sum(axis=1).max()

    profiles = map(np.array, itertools.product(*plans))
    found = [each.ravel() for each in profiles if all(is_best(i, each) for i in range(count))]
    return Case(ms.Game(players), cp.hstack(packs), count * items, found)


def with_rule(case, seed):
    """Add a rule, which must do no more than strike equilibria from the list."""
    rng = np.random.default_rng([seed, 1])
    point, size = case.point, case.point.size
    # Where equilibria form segments, a rule on the continuous entry would make ends that are not listed.
    size = case.integers if case.game.clearing else size
    (i, j), level = rng.choice(size, 2, replace=False).tolist(), 0.5 if size == case.integers else 2.1
    rule, holds = [
        (point[i] + point[j] <= 2 * level, lambda x: x[i] + x[j] <= 2 * level),
        (ms.IfThen(ms.used(point[i]), point[j] >= level), lambda x: x[i] <= 1e-9 or x[j] >= level),
        (ms.EitherOr(point[i] >= level, point[j] == 0), lambda x: x[i] >= level or abs(x[j]) <= 1e-9),
        (ms.AtMost(size // 2, point[:size]), lambda x: (x[:size] > 1e-9).sum() <= size // 2),
    ][rng.integers(4)]
    return evolve(case, game=evolve(case.game, rules=[rule]), equilibria=list(filter(holds, case.equilibria)))
