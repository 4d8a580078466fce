"""The one result type."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from derive.solver.estimate import Estimate
from derive.solver.newton import Array


def plain(value: Any) -> Any:
    """Strict JSON's values: null stands for anything that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A fitted model. `covariance` follows the order of `estimates`."""

    model: str
    estimates: dict[str, float]
    se: dict[str, float]
    covariance: Array
    loglik: float
    converged: bool
    flags: dict[str, bool]
    warnings: list[str]
    _estimate: Estimate = field(repr=False)

    @classmethod
    def of(cls, estimate: Estimate) -> "Result":
        whole, solution = estimate.whole, estimate.solution
        covariance = estimate.named_covariance()
        flags = {
            "converged": solution.maximum,
            "not_negative_definite": bool(solution.corners),
            "at_bound": bool(solution.at_bound),
            "several_maxima": bool(solution.others),
        }
        return cls(
            estimate.model,
            dict(zip(whole.names, whole.named(estimate.theta).tolist())),
            dict(zip(whole.names, np.sqrt(covariance.diagonal()).tolist())),
            covariance,
            solution.loglik,
            solution.maximum,
            flags,
            estimate.warnings(),
            estimate,
        )

    def to_dict(self) -> dict[str, Any]:
        keys = "model", "estimates", "se", "covariance", "loglik", "converged", "flags", "warnings"
        return plain({key: getattr(self, key) for key in keys})

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        return "\n".join(f"{n} {v} {self.se[n]}" for n, v in self.estimates.items())
