"""A result as lines and tables, for a terminal or a notebook."""

import html
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from derive.solver.result import Result

MOST_ROWS = 40
Block = str | list[list[str]]  # a line, or a table whose first row is its header


def shown(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value + 0.0:.6g}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def table(header: Sequence[str], rows: Sequence[Sequence[Any]], most: int | None = None) -> Block:
    body = [[shown(value) for value in row] for row in rows]
    if most and len(body) > most:
        body[most - 5 : -4] = [["..."] * len(header)]
    return [[shown(name) for name in header], *body]


def records(rows: Sequence[Mapping[str, Any]], most: int | None = MOST_ROWS) -> Block:
    header = list(dict.fromkeys(key for row in rows for key in row))
    return table(header, [[row.get(key, math.nan) for key in header] for row in rows], most)


def _precise(value: float, se: float) -> Any:
    """Enough digits to show a value beside its error, however far it is from zero."""
    if not (0 < se < 1e-4 * abs(value) < math.inf):
        return value
    return f"{value:.{min(17, 3 + math.ceil(math.log10(abs(value) / se)))}g}"


def _with_errors(title: str, values: Mapping[str, Mapping[str, float]]) -> Block:
    return table(
        [title, "estimate", "se"],
        [[n, _precise(v["estimate"], v["se"]), v["se"]] for n, v in values.items()],
    )


def fitted(rows: Sequence[Mapping[str, Any]], labels: Sequence[Mapping[str, Any]]) -> Block:
    """Each row's parameters and summaries, as value (error)."""
    cells = [
        {
            n: f"{shown(v['estimate'])} ({v['se']:.3g})" if v["estimate"] == v["estimate"] else "-"
            for n, v in row.items()
        }
        for row in rows
    ]
    distinct = {tuple(row[name] for row in cells): name for name in reversed(cells[0])}
    return records(
        [
            {**label, **{n: v for n, v in row.items() if n in distinct.values()}}
            for label, row in zip(labels, cells)
        ]
    )


def _estimates(result: "Result") -> Block:
    options = result._estimate.options
    level, profiles = f"{100 * options.level:g}%", result.profile() if options.profile else {}
    header, rows = ["parameter", "estimate", "se", f"{level} from", "to"], []
    for name, ends in result.intervals().items():
        se = result.se[name]
        numbers = [
            _precise(v, se) for v in (result.estimates[name], *ends, *profiles.get(name, ()))
        ]
        rest = (
            ["fixed", *[""] * (4 if profiles else 2)]
            if name in result.fixed
            else [se, *numbers[1:]]
        )
        rows.append([name, numbers[0], *rest])
    return table(header + ["profile from", "to"] * bool(profiles), rows)


def _goodness(fit: Mapping[str, Any]) -> Iterator[Block]:
    if len(fit["classes"]) <= MOST_ROWS:
        yield records(fit["classes"])
    yield table(
        ["statistic", "value", "df", "p"], [[n, fit[n], fit["df"], p] for n, p in fit["p"].items()]
    )
    yield f"discrepancy {shown(fit['discrepancy'])}"


def blocks(result: "Result") -> Iterator[Block]:
    how = "maximum likelihood" if result.converged else "an APPROXIMATION"
    yield (
        f"{shown(result.model)}: {how} by {result.method}, n = {result.n:.10g}, "
        f"{result.information} information"
    )
    if result._estimate.options.trace and result.trace:
        yield records(result.trace)
    yield _estimates(result)
    yield f"log-likelihood {result.loglik:.10g}, AIC {result.aic:.7g}, BIC {result.bic:.7g}"
    others = dict(result.derived)
    if dyer := result.standardised:
        own = [name for name in dyer["se"] if name not in result.se]
        others |= {
            name: {"estimate": dyer["estimates"][name], "se": dyer["se"][name]} for name in own
        }
    for title, values in (("derived", others), ("effect", result.effects)):
        if values:
            yield _with_errors(title, values)
    if result.roots and len(result.roots) > 1:
        yield records(result.roots)
    if result.cells and len(result.cells) <= MOST_ROWS:
        yield fitted(
            [cell["fitted"] for cell in result.cells],
            [{**c["covariates"], "n": c["n"]} for c in result.cells],
        )
    if result.fit:
        yield from _goodness(result.fit)
    if test := result.test:
        yield (
            f"likelihood-ratio test: {shown(test['statistic'])} on {test['df']} df, p = "
            f"{test['p']:.4g}"
        )
    if result.predictions:
        yield fitted(
            result.predictions, [{"new row": k + 1} for k in range(len(result.predictions))]
        )
    if result.bootstrap:
        yield from result.bootstrap._blocks()
    for warning in result.warnings:
        yield f"warning: {shown(warning)}"


def as_text(parts: Iterator[Block] | Sequence[Block]) -> str:
    lines = []
    for part in parts:
        if isinstance(part, str):
            lines.append(part)
            continue
        widths = [max(map(len, column)) for column in zip(*part)]
        rows = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in part
        ]
        lines += [""] * bool(lines and lines[-1]) + [row.rstrip() for row in rows] + [""]
    return "\n".join(lines).rstrip()


def as_html(parts: Iterator[Block] | Sequence[Block]) -> str:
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
