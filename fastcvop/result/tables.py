"""Small tables of text, for a terminal or a notebook. The first row is the header."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

Rows = Sequence[Sequence[str]]


def as_text(rows: Rows, words: int, indent: str = "") -> str:
    """The first columns hold `words`; the others hold numbers, which line up on the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{'<' if k < words else '>'}{w}}}" for k, w in enumerate(widths))
    return "\n".join(indent + layout.format(*row).rstrip() for row in rows)


def as_html(rows: Rows) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line(rows[0], 'th')}{''.join(line(row, 'td') for row in rows[1:])}</table>"


def as_cells(names: Sequence[str]) -> list[str]:
    """A leading apostrophe makes a spreadsheet read the cell as text, not as a formula."""
    return ["'" * (n.lstrip().startswith(tuple("=+-@")) or n[:1] in "\t\r") + n for n in names]
