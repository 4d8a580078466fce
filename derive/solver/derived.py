"""Functions of the parameters, with delta-method errors from generated gradients."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

from derive.solver.common_mean import CommonMean
from derive.solver.estimate import Estimate
from derive.solver.newton import Array
from derive.solver.problem import formula
from derive.solver.regression import Matrices, Regression
from derive.solver.single import Single

MOST_CELLS = 200
Quantities = dict[str, tuple[Array, Array]]  # each one's value on each row, and its gradient


def log_tail(
    module: ModuleType, theta: Array, constants: Mapping[str, float], **limit: Array
) -> Array:
    """One row's contributions at each limit; a limit beyond the support is brought to its end."""
    first, last = module.support(constants.values())[0]
    inside = np.nextafter(first, np.inf), np.nextafter(last, -np.inf)
    columns = {name: np.clip(value, *inside) for name, value in limit.items()}
    return module.contributions(theta, module.prepare_rows({**columns, **constants}))


def quantiles(
    module: ModuleType, theta: Array, constants: Mapping[str, float], q: Array
) -> tuple[Array, Array]:
    """A family's quantiles and their gradients, for rows of theta and of q."""
    if "quantile" in module.FORMULAS:
        value, slope = formula(module, "quantile", 1, *np.transpose(theta), q, *constants.values())
        return value[..., 0], slope[..., 0, :]
    shape = np.broadcast_shapes(np.shape(theta)[:-1], np.shape(q))
    first, last = module.support(constants.values())[0]
    position = (lambda u: first + np.exp(u)) if np.isfinite(first) else np.sinh

    def is_below(u: Array) -> Array:
        x = position(u)
        return (log_tail(module, theta, constants, upper=x)[0] < np.log(q)) & (x < last)

    low, high = np.full(shape, -0.68), np.full(shape, 0.68)
    for _ in range(10):  # outward, on a scale that reaches every float
        up, down = is_below(high), ~is_below(low)
        if not (up | down).any():
            break
        low, high = low * (1 + down), high * (1 + up)
    for _ in range(64):
        below = is_below(middle := (low + high) / 2)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    x = position(high)
    tail, score, _ = log_tail(module, theta, constants, upper=x)
    density = log_tail(module, theta, constants, x=x)[0]
    found = np.where(abs(tail - np.log(q)) < 1e-4, x, np.nan)
    return found, -np.exp(tail - density)[:, None] * score


@np.errstate(all="ignore")
def quantities(
    module: ModuleType, values: Array, constants: Mapping[str, float], shares: tuple[float, ...]
) -> Quantities:
    found: Quantities = {}
    for name in ("moments", "derived"):
        if name in module.FORMULAS:
            value, slope = formula(module, name, 1, *values.T, *constants.values())
            found |= {
                label: (value[:, k], slope[:, k])
                for k, label in enumerate(module.FORMULAS[name][2])
            }
    if "moments" in module.FORMULAS:
        for label, q in {"median": 0.5, **{f"quantile.{q:g}": q for q in shares}}.items():
            found[label] = quantiles(module, values, constants, np.float64(q))
    return found


@np.errstate(invalid="ignore")
def with_error(estimate: Estimate, value: float, gradient: Array) -> dict[str, float]:
    variance = (
        np.nan
        if gradient[estimate.without_error].any()
        else gradient @ estimate.covariance @ gradient
    )
    return {
        "estimate": float(value),
        "se": float(np.sqrt(abs(variance))) if value == value else np.nan,
    }


def derived(estimate: Estimate) -> dict[str, dict[str, float]]:
    whole, theta = estimate.whole, estimate.theta
    if isinstance(whole, CommonMean):
        return {
            name: with_error(estimate, *pair) for name, pair in whole.correlations(theta).items()
        }
    if not isinstance(whole, Single):
        return {}
    found = quantities(whole.module, theta[None], whole.sample.constants, estimate.options.quantile)
    return {
        name: with_error(estimate, value[0], slope[0]) for name, (value, slope) in found.items()
    }


def standardised(estimate: Estimate) -> dict[str, Any] | None:
    """Dyer's parameters: the rectangle's lower corner in standard units, for mu_x and mu_y."""
    whole = estimate.whole
    if not (
        isinstance(whole, Single)
        and "standardised" in whole.module.FORMULAS
        and whole.sample.window
    ):
        return None
    if any(map(np.ndim, whole.sample.window.values())):
        return None
    corner = np.array(
        [next((e for e in whole.sample.limits(k) if np.isfinite(e)), np.nan) for k in (0, 1)]
    )
    values, slopes = formula(whole.module, "standardised", 1, *estimate.theta, *corner)
    keep = np.isfinite(values)
    names = np.array(whole.module.FORMULAS["standardised"][2])[keep].tolist()
    covariance = slopes[keep] @ estimate.covariance @ slopes[keep].T
    return {
        "estimates": dict(zip(names, values[keep].tolist())),
        "se": dict(zip(names, np.sqrt(covariance.diagonal()).tolist())),
        "covariance": covariance,
    }


def fitted_rows(estimate: Estimate, whole: Regression, matrices: Matrices) -> list[dict[str, Any]]:
    """For each row of the designs: the model's parameters, then its other summaries."""
    values, jacobian = whole.jacobians(estimate.theta, matrices)
    eye = np.broadcast_to(np.eye(values.shape[1]), (len(values), *[values.shape[1]] * 2))
    found = {name: (values[:, k], eye[:, k]) for k, name in enumerate(whole.module.PARAMETERS)}
    found |= quantities(whole.module, values, whole.sample.constants, estimate.options.quantile)
    lower, upper = np.array(whole.module.BOUNDS).T
    possible = np.where(((lower <= values) & (values <= upper)).all(1), 1.0, np.nan)
    return [
        {
            name: with_error(estimate, possible[r] * value[r], slope[r] @ jacobian[r])
            for name, (value, slope) in found.items()
        }
        for r in range(len(values))
    ]


def cell_summaries(estimate: Estimate) -> list[dict[str, Any]] | None:
    whole = estimate.whole
    if not isinstance(whole, Regression) or len(whole.first_rows) > MOST_CELLS:
        return None
    covariates = whole.covariates.iloc[whole.first_rows].to_dict("records") or [{}]
    sizes = np.bincount(whole.cells, whole.sample.counts).tolist()
    fitted = fitted_rows(estimate, whole, whole.at_rows(whole.first_rows))
    return [{"covariates": c, "n": n, "fitted": f} for c, n, f in zip(covariates, sizes, fitted)]


def effects(estimate: Estimate) -> dict[str, dict[str, float]]:
    whole, found = estimate.whole, {}
    for k, design in sorted(whole.designs.items()) if isinstance(whole, Regression) else ():
        assert isinstance(whole, Regression)
        for name, weights in design.effects().items():
            gradient = weights @ whole.basis[whole.blocks[k]]
            found[f"{whole.module.PARAMETERS[k]}.{name}"] = with_error(
                estimate, gradient @ estimate.theta, gradient
            )
    return found
