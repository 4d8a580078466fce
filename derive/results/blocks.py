"""Lines and tables, and their form in a terminal and in a notebook."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence

MOST_ROWS = 40
Block = str | list[list[str]]  # a line, or a table whose first row is its header


def shown(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value + 0.0:.6g}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def table(
    header: Sequence[str], rows: Sequence[Sequence[object]], most: int | None = None
) -> Block:
    body = [[shown(value) for value in row] for row in rows]
    if most and len(body) > most:
        body[most - 5 : -4] = [["..."] * len(header)]
    return [[shown(name) for name in header], *body]


def records(rows: Sequence[Mapping[str, object]], most: int | None = MOST_ROWS) -> Block:
    header = list(dict.fromkeys(key for row in rows for key in row))
    return table(header, [[row.get(key, math.nan) for key in header] for row in rows], most)


def as_text(parts: Iterable[Block]) -> str:
    lines: list[str] = []
    for part in parts:
        if isinstance(part, str):
            lines.append(part)
            continue
        widths = [max(map(len, column)) for column in zip(*part)]
        rows = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in part
        ]
        if lines and lines[-1]:
            lines.append("")
        lines += [*map(str.rstrip, rows), ""]
    return "\n".join(lines).rstrip()


def as_html(parts: Iterable[Block]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    pieces = [
        f"<p>{html.escape(part)}</p>"
        if isinstance(part, str)
        else f"<table><thead>{row(part[0], 'th')}</thead>"
        f"<tbody>{''.join(row(r, 'td') for r in part[1:])}</tbody></table>"
        for part in parts
    ]
    # The classes keep a notebook's MathJax from reading a dollar sign in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
