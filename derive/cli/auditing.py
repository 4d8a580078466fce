"""derive audit."""

import os
from pathlib import Path
from typing import Annotated

import typer

import derive
from derive.catalogue import is_path, load_model
from derive.errors import InputError
from derive.files import located, write_atomically


def _write_starter(model: str, target: Path) -> None:
    from derive.auditor.report.starter import starter

    if target.exists():
        raise InputError(f"{target} exists, and is left alone; name another file")
    name = (
        Path(os.path.relpath(located(model), target.parent)).as_posix() if is_path(model) else model
    )
    write_atomically(target, starter(load_model(model), name))
    print(f"{target} written; paste the paper's formulas into it, then run: derive audit {target}")


def audit(
    paper: Annotated[
        str | None,
        typer.Argument(
            help="dyer1970, hall1953, bhattacharyya, fields1960, crafford2007, or a claims file. "
            "A file that names a .py model runs it."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")] = False,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a typeset report, as one file.")
    ] = None,
    strict: Annotated[
        bool,
        typer.Option(
            "--strict",
            help="Exit 1 on a refuted or unreadable claim, unless that is its known verdict.",
        ),
    ] = False,
    init: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL",
            help="Write a starter claims file for this model: PAPER, or claims.toml.",
        ),
    ] = None,
) -> None:
    """Judge a paper's formulas against the derivation, and find the smallest repairs.

    \b
    Examples:
      derive audit bhattacharyya --html report.html
      derive audit --init weibull
    """
    if init is not None:
        _write_starter(init, Path(paper or "claims.toml"))
        return
    if paper is None:
        raise InputError("name a paper or a claims file, or start one with --init MODEL")
    report = derive.audit(paper, html=html)
    print(report.to_json() if as_json else report)
    raise typer.Exit(int(strict and not report.passed))
