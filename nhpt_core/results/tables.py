"""Tables of text cells, laid out for a terminal or a notebook."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """With `header`, the rows are figures and align to the right. Without, each row is a name and a text."""

    title: str
    rows: Sequence[Sequence[str]] = ()
    header: Sequence[Sequence[str]] = ()


def as_text(tables: Iterable[Table]) -> str:
    return "\n\n".join(_text(table) for table in tables)


def aligned(rows: Sequence[Sequence[str]], figures: int) -> list[str]:
    """Indented lines, in which the first `figures` columns align to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = (
        ((str.rjust if at < figures else str.ljust)(cell, widths[at]) for at, cell in enumerate(row))
        for row in rows
    )
    return [("  " + "  ".join(row)).rstrip() for row in cells]


def _text(table: Table) -> str:
    lines = aligned([*table.header, *table.rows], len(table.header[0]) if table.header else 0)
    return "\n".join([table.title, *lines] if table.title else lines)


def as_html(tables: Iterable[Table]) -> str:
    return "<div>" + "".join(_html(table) for table in tables) + "</div>"


def _html(table: Table) -> str:
    side = "right" if table.header else "left"
    rows = [
        "".join(f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>' for cell in row)
        for tag, group in (("th", table.header), ("td", table.rows))
        for row in group
    ]
    title = f"<p><b>{html.escape(table.title)}</b></p>" if table.title else ""
    return title + ("<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>" if rows else "")
