"""Holding a generated module against mpmath, at ordinary and at extreme points.

The reference differentiates the likelihood numerically, as it was written, at high precision.
It shares no rewriting and no derivative rule with the module.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from derive.codegen.verification.points import Probe, probes
from derive.progress import progress
from derive.symbolic.family import plainly
from derive.symbolic.model import Model
from derive.symbolic.reference import derivatives, is_slow

VALUE_TOLERANCE = 1e-10
DERIVATIVE_TOLERANCE = 1e-8
LEAST = 1e-6  # where the likelihood is flat, derivatives are held to this size and not to their own
Errors = tuple[float, float, float]


@dataclass(frozen=True)
class Check:
    """The errors at one point, in the log-likelihood, the score and the Hessian."""

    kind: str
    point: Mapping[str, float]
    errors: Errors

    @property
    def excess(self) -> float:
        value, *slopes = self.errors
        return max(value / VALUE_TOLERANCE, max(slopes) / DERIVATIVE_TOLERANCE)


@dataclass(frozen=True)
class Verification:
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return bool(self.checks) and all(check.excess <= 1 for check in self.checks)

    @property
    def errors(self) -> Errors:
        """The worst error in the log-likelihood, in the score and in the Hessian."""
        value, score, hessian = np.max(
            [c.errors for c in self.checks] or [(np.inf, np.inf, np.inf)], axis=0
        )
        return float(value), float(score), float(hessian)

    def __str__(self) -> str:
        if not self.checks:
            return "FAILED: no point was found at which the likelihood is finite"
        worst = max(self.checks, key=lambda check: check.excess)
        where = ", ".join(f"{name}={value:.17g}" for name, value in worst.point.items())
        return (
            f"{'verified' if self.passed else 'FAILED'} against mpmath at {len(self.checks)} "
            f"points; "
            "worst error: log-likelihood {:.1e}, score {:.1e}, Hessian {:.1e}\n".format(
                *self.errors
            )
            + f"worst point ({worst.kind}): {where}"
        )


def relative_errors(found: Any, wanted: Any, least: float = LEAST) -> Errors:
    """Each error, relative to the largest entry; the log-likelihood's to at least 1."""
    errors = []
    for ours, true, floor in zip(found, wanted, (1.0, least, least)):
        with np.errstate(all="ignore"):
            error = np.max(abs(np.asarray(ours) - true)) / max(np.max(np.abs(true)), floor)
        errors.append(float(error) if error == error else np.inf)
    return errors[0], errors[1], errors[2]


def reference(model: Model, probe: Probe) -> Any:
    """The true value, score and Hessian, or None where floating point cannot hold them."""
    expression = plainly(probe.loglik)
    try:
        wanted = derivatives(
            expression, probe.values, model.parameters, 48 if is_slow(expression) else 100
        )
    except ArithmeticError:
        return None
    return wanted if all(np.all(np.abs(part) < 1e150) for part in wanted) else None


def _results(module: ModuleType, theta: Any, columns: Mapping[str, float]) -> Iterator[Any]:
    """One row's results by each route: floats, arrays with stacked theta, and row by row."""
    yield module.evaluate(theta, module.prepare(columns))
    many = {name: np.full(16, value) for name, value in columns.items()}
    yield [part[1] / 16 for part in module.evaluate([theta, theta], module.prepare(many))]
    yield [part[1] for part in module.contributions(theta, module.prepare_rows(many))]


def check(model: Model, module: ModuleType, probe: Probe, least: float = LEAST) -> Check | None:
    wanted = reference(model, probe)
    if wanted is None:
        return None
    theta = [probe.values[p] for p in model.parameters]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a failed integral is NaN, and so an infinite error
        errors = [relative_errors(f, wanted, least) for f in _results(module, theta, probe.columns)]
    value, score, hessian = map(float, np.max(errors, axis=0))
    point = {**dict(zip(module.PARAMETERS, theta)), **probe.columns}
    return Check(probe.kind, point, (value, score, hessian))


def verify(model: Model, module: ModuleType) -> Verification:
    checks = (
        check(model, module, probe) for probe in progress(list(probes(model, module)), "verifying")
    )
    return Verification(tuple(found for found in checks if found))
