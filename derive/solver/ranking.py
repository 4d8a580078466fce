"""Several models for the same data, from best to worst."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from derive.errors import InputError, NoEstimateError
from derive.solver import views
from derive.solver.fitting import fit_table
from derive.solver.options import Options
from derive.solver.result import Result
from derive.tables.table import MissingValues, Table


@dataclass(frozen=True, repr=False)
class Ranking:
    """`results` is in order of AIC; `failures` says why each other model has no fit."""

    results: list[Result]
    failures: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        return {"ranking": [result.to_dict() for result in self.results], "failures": self.failures}

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _blocks(self) -> list[views.Block]:
        rows = []
        for result in self.results:
            row = {
                "model": result.model,
                "loglik": result.loglik,
                "AIC": result.aic,
                "BIC": result.bic,
            }
            rows.append(
                row
                | {k: result.fit[k] for k in ("pearson", "wald", "df", "discrepancy") if result.fit}
            )
        warnings = dict.fromkeys(warning for result in self.results for warning in result.warnings)
        notes = [f"{name}: {why}" for name, why in self.failures.items()] + [
            f"warning: {w}" for w in warnings
        ]
        return [views.records(rows, None), *map(views.shown, notes)]

    def __repr__(self) -> str:
        return views.as_text(self._blocks())

    def _repr_html_(self) -> str:
        return views.as_html(self._blocks())


def ranked(modules: Sequence[ModuleType], table: Table, options: Options) -> Ranking:
    results, errors = [], dict[str, InputError | NoEstimateError]()
    for module in modules:
        try:
            results.append(fit_table(module, table, options))
        except MissingValues:
            raise
        except (InputError, NoEstimateError) as error:
            errors[module.NAME] = error
    if not results:
        raise next(iter(errors.values()), InputError("there is no model to rank"))
    return Ranking(
        sorted(results, key=lambda result: result.aic), {n: str(e) for n, e in errors.items()}
    )
