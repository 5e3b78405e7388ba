"""The tables, figures and warnings of a traffic result."""

from typing import Any

import numpy as np
import pandas as pd

from marketsim.arrays import Floats
from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError, some, suggest
from marketsim.traffic.check.wardrop import State
from marketsim.traffic.model.paths import ARROW
from marketsim.traffic.model.traffic_model import Model
from marketsim.traffic.model.validation import label


def tables(state: State) -> dict[str, pd.DataFrame]:
    model, network = state.model, state.model.network
    names = pd.Series(model.classes.names)
    found = {
        "links": _links(state),
        "od": pd.DataFrame({"od": names, "demand": state.trips, "cost": state.least}),
        "paths": pd.DataFrame(
            {
                "od": names.array.take(state.paths.owner),
                "path": pd.Series(state.paths.names(network.links), dtype=names.dtype),
                "flow": state.paths.flow,
                "cost": state.path_costs,
            }
        ),
    }
    nodes = pd.DataFrame(
        {"node": network.nodes, "x": network.coordinates[:, 0], "y": network.coordinates[:, 1]}
    )
    if nodes["x"].notna().any():
        found["nodes"] = nodes.dropna().reset_index(drop=True)
    if len(model.thresholds):
        found["charges"] = charges_table(
            model, state.flow[model.thresholds.link], paid=model.thresholds.in_force(state.flow)
        )
    return found


def charges_table(model: Model, flow: Floats, **amounts: Floats) -> pd.DataFrame:
    thresholds = model.thresholds
    names = [model.network.links[link] for link in thresholds.link]
    columns = {"link": names, "threshold": thresholds.level, "charge": thresholds.charge}
    return pd.DataFrame(columns | {"flow": flow} | amounts)


def _links(state: State) -> pd.DataFrame:
    classes, network, paths = state.model.classes, state.model.network, state.paths
    nodes, time = np.array(network.nodes, dtype=object), network.delays.at(state.flow)
    columns = {
        "link": network.links,
        "from": nodes[network.tail].tolist(),
        "to": nodes[network.head].tolist(),
    }
    columns |= {"flow": state.flow, "cost": state.time + state.money, "time": time}
    if not np.isnan(network.capacity).all():
        columns["capacity"] = network.capacity
    if state.model.is_optimum:
        columns["toll"] = state.time - time
    if len(classes.vehicles) > 1 or classes.pce[0] != 1:
        for each, vehicle in enumerate(classes.vehicles):
            columns[f"flow_{vehicle.name}"] = paths.incidence.T @ (
                paths.flow * (classes.vehicle[paths.owner] == each)
            )
    return pd.DataFrame(columns)


def figures(state: State) -> dict[str, float]:
    model, classes, paths = state.model, state.model.classes, state.paths
    cars = paths.flow * classes.pce[paths.owner]
    weighted = paths.incidence.T @ (cars * classes.money_weights[classes.vehicle[paths.owner]])
    terms, benefit = cars @ state.terms, classes.pce @ state.benefit(state.trips)
    delays = model.network.delays
    forgone = classes.pce @ state.benefit(classes.demand) - benefit
    total = (state.flow + delays.preload) @ delays.at(state.flow) + weighted @ model.running + terms + forgone
    beckmann = model.delays.integral(state.flow) + weighted @ state.money + terms - benefit
    return {"relative_gap": state.relative_gap, "beckmann": float(beckmann), "total_cost": float(total)}


def warnings_of(state: State) -> list[str]:
    classes, network = state.model.classes, state.model.network
    messages = []
    if classes.trips_within_zones:
        trips = f"{classes.trips_within_zones:,.10g}"
        messages.append(f"{trips} trips within a zone use no link and belong to no OD class.")
    is_negative = (state.link_costs < -1e-9 * np.abs(state.model.delays.free)).any(axis=0)
    if is_negative.any():
        links = some(network.links[link] for link in np.flatnonzero(is_negative))
        messages.append(f"Link costs are negative on {links}. Check their times and tolls.")
    is_over = state.trips > classes.demand + 1e-6 * classes.typical_demand
    if over := [repr(classes.names[each]) for each in np.flatnonzero(is_over & (classes.slope > 0))]:
        messages.append(
            f"Class {some(over)} makes more trips than its demand at cost 0, as travel costs it nothing."
        )
    return messages


def select_link(result: Result, link: Any) -> dict[str, pd.DataFrame]:
    """The vehicles that use one link: their `paths`, their `od` classes, and their flow on all `links`."""
    found, name = result.tables, label(link, "The link")
    if "paths" not in found:
        raise InputError(f"This result has no path flows: its status is {result.status!r}.")
    links, paths = found["links"][["link", "from", "to"]], found["paths"]
    if name not in set(links["link"]):
        raise InputError(f"The network has no link {name!r}. {suggest(name, links['link'])}")
    uses_link = (ARROW + paths["path"] + ARROW).str.contains(ARROW + name + ARROW, regex=False)
    paths = paths[uses_link & (paths["flow"] > 0)].reset_index(drop=True)
    flow = paths.assign(link=paths["path"].str.split(ARROW)).explode("link").groupby("link")["flow"].sum()
    return {
        "paths": paths,
        "od": paths.groupby("od", sort=False, as_index=False)["flow"].sum(),
        "links": links.assign(flow=flow.reindex(links["link"], fill_value=0.0).to_numpy()),
    }
