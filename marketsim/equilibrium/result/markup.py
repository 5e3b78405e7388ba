"""A page as HTML for a notebook. It sets no colour of text or ground, so it suits any theme."""

import html
import re

from marketsim.equilibrium.result.printing import Excerpt, Page, cell_text, printable

_COLUMNS = 20
_FIGURES = 30
_TABLES = 12
_CELL = 80
_SENTENCE = 1000
_BLUE, _ORANGE = "#0072B2", "#E69F00"


def page_html(page: Page) -> str:
    verdict, *rest = (escaped(line, _SENTENCE) for line in page.headlines)
    parts = [f"<div><strong>{verdict}</strong></div>", *(f"<div>{line}</div>" for line in rest)]
    if page.messages:
        items = "".join(f"<li>{escaped(message, _SENTENCE)}</li>" for message in page.messages)
        parts.append(f'<ul style="margin:0.3em 0">{items}</ul>')
    figures = [
        f'<div><div style="opacity:0.75;font-size:0.85em">{escaped(str(name))}</div>'
        f"{escaped(cell_text(value, 0))}</div>"
        for name, value in list(page.figures.items())[:_FIGURES]
    ]
    parts.append(_side_by_side(figures + _rest(len(page.figures) - _FIGURES, "figures")))
    parts.append(_side_by_side([_table(table, is_named=True) for table in page.tables]))
    for table in page.more_tables[:_TABLES]:
        count = len(table.rows) + table.left_out
        parts.append(
            f'<details><summary style="cursor:pointer;display:list-item">{escaped(table.name)} '
            f"({count:,} row{'s' * (count != 1)})</summary>{_table(table, is_named=False)}</details>"
        )
    parts += _rest(len(page.more_tables) - _TABLES, "tables")
    edge = f"border-left:4px solid {_BLUE if page.is_equilibrium else _ORANGE};padding-left:0.8em"
    return f'<div class="tex2jax_ignore mathjax_ignore" style="{edge}">{"".join(parts)}</div>'


def escaped(text: str, limit: int = _CELL) -> str:
    """Users' text, short, and safe from being read as HTML or as a formula."""
    short = printable(text if len(text) <= limit else f"{text[: limit - 1]}…")
    # Not every notebook heeds the classes that keep MathJax out, but none finds a formula across elements.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(short))


def _side_by_side(blocks: list[str]) -> str:
    style = "display:flex;flex-wrap:wrap;gap:0.4em 2em;margin:0.6em 0"
    return f'<div style="{style}">{"".join(blocks)}</div>' if blocks else ""


def _rest(count: int, things: str) -> list[str]:
    return [f"<div>… and {count:,} more {things}</div>"] if count > 0 else []


def _table(table: Excerpt, *, is_named: bool) -> str:
    columns, shown = table.columns(), []
    for (heading, *cells), is_number in columns[:_COLUMNS]:
        side = f'style="text-align:{"right" if is_number else "left"}"'
        shown.append(
            [f"<th {side}>{escaped(heading)}</th>", *(f"<td {side}>{escaped(x)}</td>" for x in cells)]
        )
    head, *body = [f"<tr>{''.join(row)}</tr>" for row in zip(*shown, strict=True)]
    title = f"<div><strong>{escaped(table.name)}</strong></div>" if is_named else ""
    notes = [*(f"<div>{line}</div>" for line in table.footer), *_rest(len(columns) - _COLUMNS, "columns")]
    return (
        f'<div style="overflow-x:auto;max-width:100%">{title}<table class="dataframe" style="margin:0.2em 0">'
        f"<thead>{head}</thead><tbody>{''.join(body)}</tbody></table>{''.join(notes)}</div>"
    )
