"""Whole figures: the panels that suit a result or a sweep, side by side, and the file that holds them."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from marketsim.equilibrium.result.record import Result
from marketsim.errors import InputError, suggest
from marketsim.files.text import FilePath
from marketsim.study.outcomes.sweep_result import Sweep, parts_of
from marketsim.study.plot import network_map, result_charts, style, sweep_charts
from marketsim.study.plot.measures import measure
from marketsim.study.saved.atomic import check_folder, draft_in, naming_failures, publish

_PANELS: dict[str, tuple[Callable[..., Any], set[str]]] = {
    "prices": (result_charts.prices, {"prices"}),
    "dispatch": (result_charts.dispatch, {"dispatch"}),
    "gains": (result_charts.gains, {"players"}),
    "network": (network_map.network, {"flows", "links"}),
}
# Without a date, the same figure gives the same file.
_FORMATS: dict[str, dict[str, None]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_MAX_PANELS = 12
_MAX_MAPS = 5


def figure(outcome: Result | Sweep, show: str | Sequence[str] = ()) -> Figure:
    """A figure of the panels in `show`, or of those that suit the outcome. A notebook shows it.

    A result's panels are "prices", "dispatch", "gains" and "network"; a sweep's are what `sweep` shows.
    """
    return _draw(style.new_figure, outcome, show)


def save(outcome: Result | Sweep | Figure, path: FilePath, show: str | Sequence[str] = ()) -> None:
    """Write that figure, or a matplotlib Figure, as PNG, SVG or PDF by the extension. It needs no display."""
    file = _checked(path)
    if isinstance(outcome, Figure) and show:
        raise InputError("This figure is already drawn. Leave out `show`.")
    drawn = outcome if isinstance(outcome, Figure) else _draw(Figure, outcome, show)
    suffix = file.suffix.lower()
    with naming_failures(path), draft_in(file.parent) as draft, mpl.rc_context({"svg.hashsalt": "marketsim"}):
        drawn.savefig(draft, format=suffix[1:], dpi=130, metadata=_FORMATS[suffix])
        publish(draft, file)


def check_request(path: FilePath, show: Sequence[str], is_sweep: bool) -> None:
    """Refuse what can be known to fail before anything is solved."""
    _checked(path)
    _check_panels(show, is_sweep)


def has_point(outcome: Result | Sweep) -> bool:
    return bool(parts_of(outcome)[1] if isinstance(outcome, Sweep) else outcome.tables)


def _checked(path: FilePath) -> Path:
    file = Path(path).expanduser()
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"Cannot draw {str(path)!r}. End the name with .png, .svg or .pdf.")
    check_folder(file.parent, path)
    with naming_failures(path):
        if file.is_dir():
            raise InputError(f"Cannot write to {path}: it is a folder. Choose another name.")
    return file


def _check_panels(show: Sequence[str], is_sweep: bool) -> None:
    if len(show) > _MAX_PANELS:
        raise InputError(
            f"{len(show)} panels are asked for; the limit is {_MAX_PANELS}. Draw several figures."
        )
    for name in () if is_sweep else show:
        if name not in _PANELS:
            raise InputError(f"One result has no panel {name!r}. {suggest(name, _PANELS)}")


def _draw(make: Callable[..., Figure], outcome: Result | Sweep, show: str | Sequence[str]) -> Figure:
    if not isinstance(outcome, Result | Sweep):
        raise InputError(f"Cannot draw {type(outcome).__name__}. Give what ms.solve or ms.sweep returned.")
    if not has_point(outcome):
        raise InputError("There is nothing to draw, because no point was found. See the messages.")
    names = [show] if isinstance(show, str) else list(show)
    _check_panels(names, isinstance(outcome, Sweep))
    panels: list[Callable[..., Any]]
    if isinstance(outcome, Sweep):
        panels = [partial(sweep_charts.sweep, outcome, name) for name in names or _sweep_panels(outcome)]
    else:
        names = names or _result_panels(outcome)
        panels = [partial(_PANELS[name][0], outcome) for name in names]
    columns = min(len(panels), 2 if len(panels) in (2, 4) else 3)
    rows, (width, height) = -(-len(panels) // columns), style.PANEL
    size = (8.0, 7.0) if names == ["network"] else (width * columns, (height + 0.5) * rows)
    drawn = make(figsize=size, layout="constrained")
    for place, panel in enumerate(panels, 1):
        panel(ax=drawn.add_subplot(rows, columns, place))
    return drawn


def _result_panels(result: Result) -> list[str]:
    present = {name for name, table in result.tables.items() if len(table)}
    if "links" in present and result.status == "equilibrium":
        return ["network"]
    return [name for name, (_, tables) in _PANELS.items() if tables & present]


def _sweep_panels(sweep: Sweep) -> list[str]:
    tables = parts_of(sweep)[1]
    present = [name for name, table in tables.items() if len(table)]
    if "links" in present:
        return ["links.flow", "od.cost"]
    beside = [name for name in ("prices.price", "variables.value") if name.partition(".")[0] in present][:1]
    if len(sweep_charts.varying(sweep)) == 2 and tables["players"]["player"].nunique() <= _MAX_MAPS:
        return [f"players.payoff:{labels[0]}" for labels in measure(sweep, "players.payoff").values] + beside
    return ["players.payoff", *beside]
