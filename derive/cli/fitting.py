"""derive fit."""

import json
from typing import Annotated, Any

import typer

import derive
from derive.cli.generating import ModelName
from derive.errors import NoEstimateError


def _many(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def fit(
    model: ModelName,
    file: Annotated[
        str, typer.Argument(help="A table, a TOML summary, - for standard input, or example:NAME.")
    ],
    column: Annotated[
        list[str] | None, _many("ROLE=NAME", "The file's name for a column, as in x=time.")
    ] = None,
    truncate: Annotated[
        list[str] | None,
        _many(
            "X=LOW:HIGH", "Only this range could be seen. An end is a number, empty, or a column."
        ),
    ] = None,
    missed: Annotated[
        float | None, _many("N", "How many more fell outside the --truncate region.")
    ] = None,
    missed_below: Annotated[float | None, _many("N", "How many more fell below a strip.")] = None,
    missed_above: Annotated[float | None, _many("N", "How many more fell above a strip.")] = None,
    fix: Annotated[
        list[str] | None, _many("NAME=VALUE", "Hold a parameter, or give a model's constant.")
    ] = None,
    start: Annotated[list[str] | None, _many("NAME=VALUE", "A starting value.")] = None,
    information: Annotated[
        str | None, _many("KIND", "For standard errors: observed (default), expected or sandwich.")
    ] = None,
    overlapping: Annotated[
        bool,
        typer.Option(
            "--overlapping", help="The intervals may overlap: they are not a table's classes."
        ),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")] = False,
) -> None:
    """Fit a model by maximum likelihood.

    \b
    Examples:
      derive fit bivariate-normal example:dyer.toml
      derive fit normal heights.csv --column x=height --truncate x=160:
    """
    options = {
        name: value for name, value in locals().items() if name not in ("model", "file", "as_json")
    }
    try:
        result = derive.fit(model, file, **options)
    except NoEstimateError as error:
        if as_json:
            print(
                json.dumps(
                    {"converged": False, "flags": error.flags, "warnings": [str(error)]}, indent=2
                )
            )
        raise
    print(result.to_json() if as_json else result)
