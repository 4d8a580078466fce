"""derive audit."""

from typing import Annotated

import typer

import derive


def audit(
    paper: Annotated[
        str,
        typer.Argument(
            help="A bundled paper, or a claims file. One that names a .py model runs it."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")] = False,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict",
            help="Exit 1 on a refuted or unreadable claim, unless that is its known verdict.",
        ),
    ] = False,
) -> None:
    """Judge a paper's formulas against the derivation.

    \b
    Example:
      derive audit dyer1970
    """
    report = derive.audit(paper)
    print(report.to_json() if as_json else report)
    raise typer.Exit(int(strict and not report.passed))
