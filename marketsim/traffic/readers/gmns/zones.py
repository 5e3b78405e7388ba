"""The zones of a GMNS network: which nodes are centroids, and at which node each zone's trips start."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from marketsim.errors import InputError, some, suggest
from marketsim.traffic.model.tables.column_names import YES, Concern, key, plain, warn
from marketsim.traffic.model.tables.trip_tables import SPELLINGS
from marketsim.traffic.model.trips import Trips
from marketsim.traffic.model.validation import labels
from marketsim.traffic.readers.checked_columns import Cells, as_id, first_bytes, optional
from marketsim.traffic.readers.gmns.gmns_files import Folder

UNREAD_ZONES = Concern("zone|taz", "To put nodes into zones, name it 'zone_id'.")
_JUNCTIONS = "but look like junctions. If they are centroids, pass them as zones=; if not, pass zones=()."
_CENTROIDS = (
    "so they are centroids: trips start there, and none passes. To confirm that, pass the centroids as "
    "zones=; if they are junctions, pass zones=()."
)


class Zones:
    """The `members` of each zone, and the `centroids`, which are given, marked in the files, or guessed."""

    def __init__(self, nodes: Cells, names: list[str], folder: Folder, given: Iterable[Any] | None) -> None:
        self._path, self._names, self._are_given = nodes.path, names, given is not None
        self.members: dict[str, list[str]] = defaultdict(list)
        for name, zone in zip(names, map(as_id, nodes.text("zone_id")), strict=True):
            if zone:
                self.members[zone].append(name)
        listed = self._listed(folder)
        first = folder.setting("first_through_node_id")
        below = [name for name in names if first and name.isdecimal() and float(name) < first]
        self._is_first_idle = bool(first) and not below
        stated = list(dict.fromkeys([*_marked(nodes, names), *listed])) or below or None
        if given is not None:
            if isinstance(given, str) or not isinstance(given, Iterable):
                raise InputError(f"zones is {given!r}. Give a list of the centroids' node ids, or ().")
            stated = labels(given, "A zone")
            if unknown := sorted(set(stated) - set(names)):
                raise InputError(f"{nodes.path} has no node {some(unknown)}. {suggest(unknown[0], names)}")
        self.are_stated = stated is not None
        self.centroids = stated or []

    def _listed(self, folder: Folder) -> list[str]:
        """The centroids that zone.csv names. One that has no zone in node.csv joins its zone here."""
        column = "centroid_node_id centroid_node centroid_id"
        if b"centroid" not in first_bytes(folder.files.get("zone", "")).replace(b"\0", b"").lower():
            return []
        rows = optional(folder.files["zone"], "zone_id")
        if rows is None or not (name := rows.find(column)):
            return []
        rows = rows.only(np.array([bool(cell) for cell in rows.text(column)]))
        centroids, known = rows.ids(column), set(self._names)
        rows.refuse(np.array([node not in known for node in centroids]), name, "Give a node_id of node.csv.")
        homes = {node: zone for zone, nodes in self.members.items() for node in nodes}
        for row, (zone, node) in enumerate(zip(rows.ids("zone_id"), centroids, strict=True)):
            if homes.get(node, "0") not in (zone, "0", "-1"):
                cause = f"node {node} is in zone {homes[node]} in node.csv, not in {zone}. Correct one file."
                raise rows.table.error(row, cause)
            if node not in self.members[zone]:
                self.members[zone].append(node)
        return centroids

    def guess(self, links: pd.DataFrame) -> tuple[list[str], str | None]:
        """The nodes that look like centroids, and any doubt about them."""
        # Some tools put every node that has no zone into zone 0.
        zones = {
            zone: nodes for zone, nodes in self.members.items() if zone not in ("0", "-1") or len(nodes) == 1
        }
        alone = [nodes[0] for nodes in zones.values() if len(nodes) == 1]
        found, doubt = _behind_connectors(links, zones), None
        if not found:
            if {*links["from"], *links["to"]} <= set(alone):
                return [], None
            found, doubt = self._by_id(links, zones, alone)
        # With two zones, no path has a third to pass through.
        if not doubt and len(zones) > 2 and (rest := _passable(links, set(alone) - set(found))):
            start = f"{self._path}: the nodes {some(rest)} are each the only one of their zone"
            both = list(dict.fromkeys([*found, *alone]))
            if len(both) < len(zones) or _are_joined(links, both):
                doubt = f"{start}, {_JUNCTIONS}" if 2 * len(both) > len(zones) else None
            else:
                found, doubt = both, f"{start}, {_CENTROIDS}"
        if not doubt and self._is_first_idle and (rest := _passable(links, set(found))):
            start = f"{self._path}: first_through_node_id names no centroid, but the nodes {some(rest)}"
            doubt = f"{start} stand for their zones, {_CENTROIDS}"
        return found, doubt

    def _by_id(
        self, links: pd.DataFrame, zones: Mapping[str, list[str]], alone: list[str]
    ) -> tuple[list[str], str | None]:
        """The nodes whose id is their zone's, as in GMNS Plus."""
        found = [zone for zone, nodes in zones.items() if zone in nodes]
        if 2 * len(found) <= len(zones):
            return [], None
        are_joined, are_shared = _are_joined(links, found), not set(alone).issuperset(found)
        start = f"{self._path}: the nodes {some(found)} have the ids of their zones"
        if are_joined and are_shared:
            return [], f"{start}, {_JUNCTIONS}"
        return found, f"{start}, {_CENTROIDS}" if are_shared or (are_joined and len(found) > 2) else None

    def known(self, trips: Trips, rows: Cells | None, linked: Collection[str], drop: bool) -> Trips:
        """The trips between zones that the network has. Others are refused, or with `drop` counted."""
        table, kind = trips.table, "node" if self.are_nodes(rows) else "zone"
        if kind == "node":
            if (
                rows is not None
                and "zone" in rows.require(SPELLINGS["origin"]).casefold()
                and not self._are_given
            ):
                warn(f"{self._path} has no zone_id, so the zones of {rows.path} are taken as node ids.")
            known = set(linked)
        else:
            known = {zone for zone, nodes in self.members.items() if any(node in linked for node in nodes)}
            known |= {node for node in self.centroids if self._are_given and node in linked}
        is_lost = {end: ~table[end].isin(known).to_numpy() for end in ("origin", "destination")}
        is_gone = is_lost["origin"] | is_lost["destination"]
        # A row with no trips, or with trips that need no road, changes no flow.
        counts = is_gone & (trips.demand > 0)
        has_no_road = table["origin"].isin(self._names if kind == "node" else list(self.members)).to_numpy()
        is_kept = ~is_gone | (has_no_road & (table["origin"] == table["destination"]).to_numpy())
        if (counts := counts & ~is_kept).any():
            ids = dict.fromkeys(zone for end in is_lost for zone in table[end][is_lost[end] & counts])
            lost = (
                f"{trips.demand[counts].sum():,.10g} of {trips.demand.sum():,.10g} trips, in "
                f"{counts.sum():,} of the pairs, start or end at a {kind} that no open link serves or that "
                f"node.csv lacks: {some(ids)}."
            )
            if not drop:
                remedy = f"{lost} Give a {kind}_id of node.csv, or pass drop_unknown_zones=True."
                if kind == "zone" and all(zone in linked for zone in ids):
                    remedy += " If these are the ids of centroids, pass all centroids as zones=."
                for end, is_unknown in is_lost.items():
                    if rows is not None:
                        rows.refuse(is_unknown & counts, rows.require(SPELLINGS[end]), remedy)
                raise InputError(remedy)
            warn(f"{lost} They are left out.")
        return trips if is_kept.all() else Trips(table[is_kept], vehicle=trips.vehicle)

    def are_nodes(self, rows: Cells | None) -> bool:
        """Whether the trips run between nodes, and not zones."""
        return not self.members or (
            rows is not None and "node" in rows.require(SPELLINGS["origin"]).casefold()
        )

    def placed(self, trips: Trips, centroids: Collection[str]) -> tuple[Trips, dict[str, list[str]]]:
        """The trips between nodes, and the nodes of each zone that has several and so needs a centroid."""
        places, spread, is_centroid = {}, {}, set(centroids)
        for zone in dict.fromkeys([*trips.origins, *trips.destinations]):
            members = self.members.get(zone, [])
            central = [node for node in members if node in is_centroid]
            if zone in central and len(central) > 1:
                warn(
                    f"{self._path}: zone {zone} has the centroids {some(central)}, and all its trips use "
                    f"node {zone}. Keep one, or give each a zone of its own."
                )
            if zone in central or (not central and self._are_given and zone in is_centroid):
                central = [zone]
            if len(central) > 1:
                raise InputError(f"{self._path}: zone {zone} has the centroids {some(central)}. Keep one.")
            candidates = central or members
            places[zone] = candidates[0] if len(candidates) == 1 else f"zone {zone}"
            if len(candidates) > 1:
                spread[places[zone]] = candidates
        table = trips.table
        ends = {end: table[end].map(places) for end in ("origin", "destination")}
        return Trips(table.assign(**ends), vehicle=trips.vehicle), spread


def _marked(nodes: Cells, names: list[str]) -> list[str]:
    kinds, flags = list(map(key, nodes.text("node_type"))), nodes.text("is_centroid centroid")
    # Where every node is a zone, as in Sioux Falls, paths have to pass.
    words = {"centroid", "zone_centroid", "taz_centroid"} | (
        {"zone", "taz"} if len(set(kinds)) > 1 else set()
    )
    return [
        name
        for name, kind, flag in zip(names, kinds, flags, strict=True)
        if kind in words or plain(flag) in YES - {""}
    ]


def _behind_connectors(links: pd.DataFrame, zones: Mapping[str, list[str]]) -> list[str]:
    """The nodes that have only centroid connectors, at most one for a zone."""
    ends, is_connector = links[["from", "to"]].to_numpy(), links["is_connector"].to_numpy(dtype=bool)
    behind = set(ends[is_connector].flat) - set(ends[~is_connector].flat)
    if not zones:
        return sorted(behind)
    found = ([node for node in nodes if node in behind] for nodes in zones.values())
    return [nodes[0] for nodes in found if len(nodes) == 1]


def _are_joined(links: pd.DataFrame, nodes: list[str]) -> bool:
    return bool((links["from"].isin(nodes) & links["to"].isin(nodes)).any())


def _passable(links: pd.DataFrame, nodes: set[str]) -> list[str]:
    """Those of the nodes that lead from one neighbour to another."""
    before = links[links["to"].isin(nodes)].groupby("to", sort=False)["from"].agg(set)
    after = links[links["from"].isin(nodes)].groupby("from")["to"].agg(set).to_dict()
    return [str(node) for node, tails in before.items() if node in after and len(tails | after[node]) > 1]
