"""A case as an ms.Game, made through marketsim's public interface alone."""

from random import Random

import cvxpy as cp

import marketsim as ms
from tests.campaign.variants import MILLION, Variant
from tests.campaign.writing import Writer


class Built:
    """`writers` has one writer for each of the case's oracles."""

    def __init__(self, case):
        variant, self._random = case.variant, Random(f"style {case.number}")
        self._is_reordered = variant.is_reordered
        large = Variant(money=variant.money * MILLION, quantity=variant.quantity * MILLION)
        first, *others = (oracle.game for oracle in case.oracles)
        self.writers = [Writer(first, variant, self._random)]
        self.writers += [Writer(game, large, self._random, "large_") for game in others]
        self.problems, players, clearing, shared, rules = {}, [], [], [], []
        for writer in self.writers:
            game = writer.game
            players += [self._agent(writer, player) for player in game.players]
            for name, balance in game.clearing:
                demand, supply = writer.sides(balance, writer.variant.quantity)
                clearing.append(ms.Clearing(writer.leaves[name], supply, demand))
            shared += map(writer.constraint, game.shared)
            rules += [_rule(writer, rule) for rule in game.rules]
        self.clearing, self.shared, self.rules = map(self._ordered, (clearing, shared, rules))
        self.game = ms.Game(self._ordered(players), self.clearing, shared=self.shared, rules=self.rules)

    def _ordered(self, items):
        if not self._is_reordered:
            return items
        shuffled = self._random.sample(items, len(items))
        return items[::-1] if all(a is b for a, b in zip(items, shuffled, strict=True)) else shuffled

    def _agent(self, writer, player):
        variant, name = writer.variant, f"player{len(self.problems)}"
        sign, aim = self._random.choice([(1, cp.Maximize), (1, cp.Maximize), (-1, cp.Minimize)])
        objective = writer.scalar(sign * player.payoff, variant.money)
        if variant.constant:
            objective = float(variant.constant) + objective
        constraints = [bound for array in player.owns for bound in writer.bounds[array]]
        constraints += map(writer.constraint, player.constraints)
        # A variable whose every coefficient was drawn as 0 still belongs to the problem.
        owns = [writer.leaves[array] for array in player.owns]
        written = {id(leaf) for part in (objective, *constraints) for leaf in part.variables()}
        objective = sum((0 * cp.sum(leaf) for leaf in owns if id(leaf) not in written), objective)
        self.problems[name] = problem = cp.Problem(aim(objective), self._ordered(constraints))
        return ms.Agent(name, problem, owns=owns)

    def __str__(self):
        lines = []
        for writer in self.writers:
            for leaf in writer.leaves.values():
                attributes = {key: value for key, value in leaf.attributes.items() if value}
                lines.append(f"{type(leaf).__name__} {leaf.name()}, shape {leaf.shape} {attributes or ''}")
        lines += [f"{name}: {problem}" for name, problem in self.problems.items()]
        lines += [f"{each.price.name()} clears {each.supply} against {each.demand}" for each in self.clearing]
        lines += [f"shared: {each}" for each in self.shared] + [f"rule: {each}" for each in self.rules]
        return "\n".join(lines)


def _rule(writer, rule):
    constraints = [writer.constraint(each) for each in rule.constraints]
    conditions = [ms.used(writer.affine(each)) for each in rule.conditions]
    match rule.kind:
        case "affine":
            return constraints[0]
        case "if-then":
            return ms.IfThen(conditions[0], constraints)
        case "either-or":
            return ms.EitherOr(*constraints)
    return ms.AtMost(rule.count, conditions)
