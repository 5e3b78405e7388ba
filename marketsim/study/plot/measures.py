"""One column of a sweep as a grid: a row for each point and a column for each player, node or link."""

import pandas as pd
from attrs import frozen

from marketsim.errors import InputError, suggest
from marketsim.study.outcomes.sweep_result import Sweep, parts_of
from marketsim.study.plot.style import heading, text, unit_of

# The columns that say what a row is about, as against those that hold its values.
_KEYS = ("player", "unit", "node", "line", "link", "od", "path", "name", "variable", "period")
_BARE = ("player", "unit", "name", "variable")
_WORDS = {"od": "OD"}
_TITLES = {
    "players.payoff": "Profits",
    "players.gain": "Gains by deviating",
    "prices.price": "Prices",
    "links.flow": "Link flows",
    "paths.flow": "Path flows",
    "od.cost": "OD costs",
}


@frozen(eq=False)
class Measure:
    """`values` has a tuple of labels, one for each of `keys`, as the name of each column."""

    title: str
    label: str
    keys: tuple[str, ...]
    values: pd.DataFrame
    is_additive: bool

    def name(self, labels: tuple[object, ...]) -> str:
        pairs = zip(self.keys, map(text, labels), strict=True)
        words = (each if key in _BARE else f"{_WORDS.get(key, key)} {each}" for key, each in pairs)
        return ", ".join(words) or self.title

    @property
    def plural(self) -> str:
        return f"{_WORDS.get(self.keys[0], self.keys[0])}s" if len(self.keys) == 1 else "series"

    def largest(self, count: int) -> list[tuple[object, ...]]:
        """The columns that reach the largest absolute values, in their own order."""
        sizes = self.values.abs().max().fillna(0).reset_index(drop=True)
        return [self.values.columns[place] for place in sorted(sizes.nlargest(count).index)]


def measure(sweep: Sweep, show: str) -> Measure:
    """`show` is a summary figure, or TABLE.COLUMN with an optional :LABEL or :KEY=LABEL,KEY=LABEL."""
    points, tables = parts_of(sweep)
    summaries = pd.DataFrame(
        [point.verdict.summary | {"residual": point.verdict.residual} for point in points]
    )
    known = [str(name) for name in _numeric(summaries)]
    if show in known:
        values = pd.DataFrame(summaries[[show]].to_numpy(float), columns=pd.Index([()], tupleize_cols=False))
        return Measure(heading(show), heading(show, unit_of("", show)), (), values, is_additive=True)
    place, _, selection = show.partition(":")
    known += [f"{name}.{column}" for name, table in tables.items() for column in _numeric(table)]
    if place not in known or "." not in place:
        raise InputError(f"The sweep has no numbers called {show!r}. {suggest(place, known)}")
    name, _, column = place.rpartition(".")
    table = tables[name]
    keys = [key for key in _KEYS if key in table] or [
        key for key in table.columns[1:] if key not in _numeric(table)
    ]
    title = _TITLES.get(place, heading(f"{_WORDS.get(name, name)}: {column}"))
    if selection:
        table, title = _selected(table, keys, selection), f"{title} ({text(selection, 40)})"
    keys = [key for key in keys if table[key].nunique() > 1] or keys[:1]
    label = heading(column, unit_of(name, column, table.columns))
    is_additive = column not in ("price", "cost", "tariff")
    return Measure(title, label, tuple(keys), _grid(table, keys, column, len(points)), is_additive)


def _numeric(table: pd.DataFrame) -> list[str]:
    return [name for name in table if table[name].dtype.kind in "biuf" and name not in ("point", "period")]


def _selected(table: pd.DataFrame, keys: list[str], selection: str) -> pd.DataFrame:
    if not keys:
        raise InputError(f"This table has no labels to choose {selection!r} from. Leave that part out.")
    pairs = [part.partition("=")[::2] for part in selection.split(",")]
    if not all(key in keys for key, _ in pairs):
        pairs = [
            (next((key for key in keys if (table[key].astype(str) == selection).any()), keys[0]), selection)
        ]
    for key, label in pairs:
        labels = table[key].astype(str)
        if not (labels == label).any():
            raise InputError(f"There is no {key} {label!r}. {suggest(label, labels.unique())}")
        table = table[labels == label]
    return table


def _grid(table: pd.DataFrame, keys: list[str], column: str, count: int) -> pd.DataFrame:
    labels = zip(*(table[key] for key in keys), strict=True) if keys else [()] * len(table)
    places: dict[tuple[object, ...], int] = {}
    series = [places.setdefault(each, len(places)) for each in labels]
    values = table[column].astype(float).replace([float("inf"), -float("inf")], float("nan"))
    grid = values.groupby([table["point"].to_numpy(), pd.Index(series)]).sum(min_count=1).unstack()
    return grid.reindex(range(count)).set_axis(pd.Index(list(places), tupleize_cols=False), axis=1)
