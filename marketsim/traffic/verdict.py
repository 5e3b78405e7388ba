"""From checked path flows to a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from marketsim.arrays import Floats
from marketsim.equilibrium.result import Result
from marketsim.errors import InputError, some
from marketsim.game.labels import text_of
from marketsim.game.prices import as_expression
from marketsim.traffic import tables
from marketsim.traffic.deviation import State
from marketsim.traffic.expressions import evaluate, is_obeyed, rule_text
from marketsim.traffic.model import Model
from marketsim.traffic.paths import Measure

# How closely the flows that a solve returns must obey the rules and serve the demand.
RULE_TOLERANCE = 1e-7
NO_PATTERN = "No pattern of charged links has an equilibrium."


@frozen(eq=False)
class StatePoint:
    """The values of measures, of the classes' variables and of the link costs at some path flows."""

    state: State

    def value(self, expression: Any) -> Any:
        return evaluate(as_expression(expression, "The argument of value()"), self.leaf)

    def dual(self, constraint: Any) -> Any:
        raise InputError(
            f"This result has no multiplier for {text_of(constraint)}. The cost of one more trip is in its "
            "table 'od'."
        )

    def leaf(self, leaf: Any) -> Any:
        model, paths = self.state.model, self.state.paths
        if isinstance(leaf, Measure):
            return model.weights(leaf, paths) @ paths.flow
        if leaf is model.choices.link_costs:
            return self.state.link_costs
        each = model.choices.owner_of(leaf)
        if each is None:
            raise InputError(f"{text_of(leaf)} is no part of this game. Use path.flow or network.flow(link).")
        ways = model.choices.of(each)[1]
        columns = {ways.links_of(way): way for way in range(len(ways))}
        values = np.zeros(len(ways))
        for path in paths.owned_by(each):
            links = paths.links_of(path)
            values[columns[links] if links in columns else [columns[link,] for link in links]] += paths.flow[
                path
            ]
        return values


def faults(state: State, tolerance: float = RULE_TOLERANCE) -> list[str]:
    """Why the flows are no point of the game at all, whatever anyone gains."""
    classes, point = state.model.classes, StatePoint(state)
    found = [] if state.has_valid_paths() else ["A path does not lead from its origin to its destination."]
    if unserved := [repr(classes.names[each]) for each in np.flatnonzero(state.unserved(tolerance))]:
        found.append(f"The flows of class {some(unserved)} are negative or do not add up to the demand.")
    for rule in state.model.rules:
        if not is_obeyed(rule, point.leaf, tolerance, classes.typical_demand):
            found.append(f"The flows break the rule: {rule_text(rule)}.")
    return found


def result_of(
    state: State, status: str, exists: bool | None, tolerance: float, messages: Sequence[str] = ()
) -> Result:
    model, point = state.model, StatePoint(state)
    gainers = np.flatnonzero(state.gainers(tolerance))
    gainers = gainers[np.argsort(-state.gain[gainers], kind="stable")]
    gain, move = np.zeros(len(model.classes)), np.full(len(model.classes), "", dtype=object)
    gain[gainers], move[gainers] = state.gain[gainers], state.moves(gainers)
    found = tables.tables(state)
    players = {"player": found["od"]["od"], "payoff": state.payoff, "best_payoff": state.payoff + state.gain}
    found = {"players": pd.DataFrame(players | {"gain": state.gain, "move": move})} | found
    summary = {"total_gain": float(state.gain.sum())} | tables.figures(state)
    if model.objective is not None:
        summary["objective"] = float(point.value(model.objective).sum())
    notes = [f"{model.classes.names[each]} gains {gain[each]:.6g} by {move[each]}." for each in gainers[:3]]
    if len(gainers) > 3:
        notes.append(f"{len(gainers) - 3:,} more classes gain: see the table 'players'.")
    return Result(
        status, exists, [*messages, *notes, *tables.warnings_of(state)], state.residual, summary, found, point
    )


def with_holding_charges(result: Result, model: Model, flow: Floats, levied: Floats) -> Result:
    """A result with no equilibrium, with the part charges that would hold flows at their thresholds."""
    thresholds = model.thresholds
    table = tables.charges_table(model, flow, holding_charge=levied)
    held = table[(levied > 1e-9 * thresholds.charge) & (flow <= thresholds.level + 2 * thresholds.margin)]
    messages = [
        f"A charge of {row.holding_charge:.6g} on link {row.link} would hold its flow at {row.threshold:g}."
        for row in held.itertuples()
    ]
    return evolve(result, messages=[*result.messages, *messages], tables={"charges": table})
