"""Readers for the TNTP files of Transportation Networks for Research: network, trips, nodes and flows."""

import re
import warnings
from collections import defaultdict, deque

import numpy as np
import pandas as pd

from marketsim.arrays import Floats
from marketsim.errors import InputError, some
from marketsim.files.numbers import PLAIN
from marketsim.files.text import FilePath, error_at, quoted
from marketsim.traffic.model.roads import MAX_POWER, Network
from marketsim.traffic.model.trips import CAR, Trips, Vehicle
from marketsim.traffic.readers.tntp_text import TntpText

_FIELDS = (
    "init node",
    "term node",
    "capacity",
    "length",
    "free flow time",
    "b",
    "power",
    "speed",
    "toll",
    "type",
)
_ORIGIN = re.compile(r"origin[\s,;:]*([^\s,;]*)[\s,;]*", re.I)
# The format's own description puts a comma between destination and trips; its files put a colon.
_ENTRY = re.compile(r"[\s;,]*+([^\s:;,]++)\s*+(?::[\s,]*+|,\s++|,(?=[^:]*$))([^\s:;]+?)(?=,*+(?:[\s;]|$)),*+")


def read_tntp_network(path: FilePath, nodes: FilePath | None = None) -> Network:
    """The network of a `_net.tntp` file, with the coordinates of a `_node.tntp` file if one is given.

    Links are numbered from 1 in the file's order. Nodes below <FIRST THRU NODE> are zones.
    """
    text = TntpText(path)
    lines, cells = text.columns(_FIELDS, 7)
    if len(cells) > len(_FIELDS):
        warnings.warn(
            f"{path}: the fields after the tenth are no part of the format and are not read.", stacklevel=2
        )
    _compare_header(text)
    table = {"from": text.nodes(lines, cells[0]), "to": text.nodes(lines, cells[1])}
    values = {
        name.split()[-1]: text.numbers(name, lines, column, signed=name == "toll")
        for name, column in zip(_FIELDS[2:], cells[2:], strict=False)
        if name not in ("speed", "type")
    }
    is_closed = (values["capacity"] < 1e-30) & (values["b"] * values["power"] != 0)
    text.refuse(is_closed, "capacity", lines, cells[2], "Give a capacity above 0, or remove a closed link")
    text.refuse(values["power"] > MAX_POWER, "power", lines, cells[6], f"Give a power of at most {MAX_POWER}")
    text.raise_faults()
    if (stated := text.stated("NUMBER OF LINKS")) and stated[2] != len(lines):
        cause = f"<NUMBER OF LINKS> is {stated[1]}, but the file has {len(lines):,}."
        raise error_at(path, stated[0], f"{cause} Mend the number, or restore the lost rows.")
    names = dict.fromkeys(table["from"] + table["to"])
    if (stated := text.stated("NUMBER OF NODES")) and stated[2] < len(names):
        warnings.warn(
            f"{path}, line {stated[0]}: <NUMBER OF NODES> is {stated[1]}, but the links join {len(names):,}.",
            stacklevel=2,
        )
    first = text.stated("FIRST THRU NODE")
    if first is None:
        warnings.warn(
            f"{path} has no <FIRST THRU NODE>, so traffic may pass through every node.", stacklevel=2
        )
    for factor in ("TOLL FACTOR", "DISTANCE FACTOR"):
        if weight := text.written(factor):
            argument = f"{factor.lower().replace(' ', '_')}={weight}"
            warnings.warn(f"{path}: <{factor}> is not read. Pass {argument} to TrafficGame.", stacklevel=2)
    zones = [name for name in names if first and first[2] > 1 and int(name) < first[2]]
    return Network(
        pd.DataFrame(table | values), zones=zones, coordinates=None if nodes is None else _coordinates(nodes)
    )


def _compare_header(text: TntpText) -> None:
    """Fields are read by their place, which the last line that names them should agree with."""
    words = ["capacity", "length", "time", "power", "toll"]
    named = [
        (line, found)
        for line, row in enumerate(text.top, 1)
        if "<" not in row and len(found := re.findall("|".join(words), row.casefold())) > 3
    ]
    for line, found in named[-1:]:
        if (order := list(dict.fromkeys(found))) != sorted(order, key=words.index):
            warnings.warn(
                f"{text.path}, line {line}: these names are in another order than the format's, by which the "
                f"fields are read: {', '.join(_FIELDS)}. If the names are right, reorder the columns.",
                stacklevel=3,
            )


def _coordinates(path: FilePath) -> dict[str, tuple[float, float]]:
    text = TntpText(path)
    lines, cells = text.columns(("node", "x", "y"), 3)
    names = text.nodes(lines, cells[0])
    x, y = text.numbers("x", lines, cells[1], signed=True), text.numbers("y", lines, cells[2], signed=True)
    text.refuse(pd.Index(names).duplicated(), "the repeated node", lines, cells[0], "Give each node one row")
    text.raise_faults()
    return dict(zip(names, zip(x.tolist(), y.tolist(), strict=True), strict=True))


def read_tntp_trips(path: FilePath, *, vehicle: Vehicle = CAR) -> Trips:
    """The trips of a `_trips.tntp` file."""
    text, origin = TntpText(path), None
    lines: list[int] = []
    origins: list[str] = []
    entries: list[tuple[str, str]] = []
    for line, row in text.lines:
        if (
            row[0] in "Oo"
            and (header := _ORIGIN.match(row))
            and (origin is not None or header[1][:1].isdigit())
        ):
            origin, row = text.nodes([line], [header[1]])[0], row[header.end() :]
        pieces = _ENTRY.split(row)
        if origin is None:
            if row[0].isdigit() and any(map(PLAIN.fullmatch, pieces[2::3])):
                text.fault(line, "these trips have no origin", "Put a line such as 'Origin 1' above them")
            continue
        if stray := "".join(pieces[::3]).strip(" \t;,"):
            text.fault(line, f"{quoted(stray)} is no entry", "Write each as 'destination : trips;'")
        entries += zip(pieces[1::3], pieces[2::3], strict=True)
        lines += [line] * (len(pieces) // 3)
        origins += [origin] * (len(pieces) // 3)
    if not entries:
        text.raise_faults()
        raise InputError(
            f"{path} has no trips. Give a TNTP file with 'Origin 1' and entries such as '2 : 100;'."
        )
    ends, cells = zip(*entries, strict=True)
    table = pd.DataFrame({"origin": origins, "destination": text.nodes(lines, ends)}, dtype=object)
    table["demand"] = text.numbers("number of trips", lines, cells)
    is_repeated = table.duplicated(["origin", "destination"]).to_numpy()
    text.refuse(is_repeated, "the repeated destination", lines, ends, "Give each pair once")
    text.raise_faults()
    _compare_total(text, float(table["demand"].sum()))
    return Trips(table, vehicle=vehicle)


def _compare_total(text: TntpText, total: float) -> None:
    stated = text.stated("TOTAL OD FLOW")
    if stated is None:
        return
    line, written, value = stated
    if abs(total - value) > 1e-9 * total:
        cause = f"<TOTAL OD FLOW> is {written}, but the trips add up to {total:,.12g}. The trips are used."
        warnings.warn(f"{text.path}, line {line}: {cause}", stacklevel=3)


def read_tntp_flows(path: FilePath, network: Network) -> Floats:
    """The volumes of a `_flow.tntp` file, in the order of the network's links."""
    text = TntpText(path)
    lines, cells = text.columns(("from", "to", "volume"), 3)
    ends = zip(text.nodes(lines, cells[0]), text.nodes(lines, cells[1]), strict=True)
    volumes = text.numbers("volume", lines, cells[2])
    text.raise_faults()
    waiting: dict[tuple[str, str], deque[int]] = defaultdict(deque)
    for link, (tail, head) in enumerate(zip(network.tail, network.head, strict=True)):
        waiting[network.nodes[tail], network.nodes[head]].append(link)
    flows = np.full(len(network.links), np.nan)
    for line, pair, volume in zip(lines, ends, volumes, strict=True):
        if not waiting[pair]:
            raise error_at(
                path,
                line,
                f"the network has no further link from {pair[0]} to {pair[1]}. Give its own flows.",
            )
        flows[waiting[pair].popleft()] = volume
    if missing := [network.links[link] for link in np.flatnonzero(np.isnan(flows))]:
        raise InputError(f"{path} has no volume for link {some(missing)}. Give one row for each link.")
    return flows
