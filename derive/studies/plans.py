"""From a user's description of a study, or from a fit, to its design."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from derive.catalogue import builtin
from derive.errors import InputError, unknown
from derive.solver.classes import Frequencies
from derive.solver.columns import sample_of
from derive.solver.common_mean import NAME, CommonMean
from derive.solver.fitting import is_common_mean
from derive.solver.newton import Array
from derive.solver.options import Options, listed, number, numbers, pairs, windows
from derive.solver.regression import Regression
from derive.solver.result import Result
from derive.solver.sample import Sample
from derive.solver.single import Single
from derive.studies.designs import SOURCE, Design, Grouped, Groups, Observed, Resampled
from derive.studies.study import Study, run_study
from derive.tables.table import Table

Bounds = dict[str, tuple[float, float]]


def _whole(what: str, value: Any) -> int:
    if not (1 <= number(what, value) < 1e15 and number(what, value).is_integer()):
        raise InputError(f"{what} is a whole number from 1, not {value}")
    return int(number(what, value))


def _theta(true: Mapping[str, float], bounds: Bounds, others: tuple[str, ...] = ()) -> Array:
    for name in true:
        if name not in bounds and name not in others:
            raise unknown("parameter", name, bounds)
    for name, (lower, upper) in bounds.items():
        if name not in true:
            raise InputError(f"the true value of {name} is missing; give --true {name}=VALUE")
        if not lower < true[name] < upper:
            raise InputError(f"the true {name} must lie between {lower:g} and {upper:g}")
    return np.array([true[name] for name in bounds])


def _bounds(problem: Any) -> Bounds:
    return dict(zip(problem.names, zip(problem.lower, problem.upper)))


def _groups(problem: CommonMean, theta: Array, sizes: Array) -> Groups:
    size = len(problem.variates)
    covariances = np.tensordot(theta[size:].reshape(len(sizes), -1), problem.shapes, 1)
    if (np.linalg.eigvalsh(covariances) <= 0).any():
        raise InputError("a group's true covariance is not positive definite")
    return Groups(
        dict(zip(problem.groups, map(round, sizes))), problem.variates, theta[:size], covariances
    )


def _table(like: Sample, classes: Any) -> Frequencies:
    given, edges = pairs("--classes", classes), []
    if set(given) != {axis[0] for axis in like.axes}:
        raise InputError(
            f"--classes needs the limits of "
            f"{' and '.join(axis[0] for axis in like.axes) or 'a Family'}"
        )
    for k, axis in enumerate(like.axes):
        value = given[axis[0]]
        inner = [
            number("--classes", v)
            for v in (value.split(",") if isinstance(value, str) else listed(value))
        ]
        low, high = like.limits(k)
        edges.append(np.array([low, *(v for v in inner if v not in (low, high)), high]))
        if not (np.diff(edges[-1]) > 0).all():
            raise InputError(
                f"the class limits of {axis[0]} must rise, between {low:g} and {high:g}"
            )
    return Frequencies(edges, np.zeros([len(e) - 1 for e in edges]), (slice(None),) * len(edges))


def simulation(
    module: ModuleType,
    true: Any,
    size: Any,
    censor: Any,
    classes: Any,
    count_missed: bool,
    options: Options,
) -> tuple[Design, dict[str, float], Bounds]:
    values = {**options.fix, **numbers("--true", true)}
    if options.formula or options.any_missed:
        raise InputError("a simulation takes no --formula, and --count-missed in place of --missed")
    if is_common_mean(module):
        if (
            censor
            or classes
            or count_missed
            or options.truncate
            or not isinstance(size, Mapping | list | tuple)
        ):
            raise InputError(f"{NAME} is simulated whole, with --size GROUP=N for each group")
        sizes = {name: _whole("--size", n) for name, n in pairs("--size", size).items()}
        variates = [name[3:] for name in values if name.startswith("mu.")] or ["x"]
        shape = CommonMean(
            list(sizes),
            variates,
            np.arange(len(sizes)),
            np.zeros((len(sizes), len(variates))),
            np.ones(len(sizes)),
            options.covariance,
        )
        design = _groups(shape, _theta(values, _bounds(shape)), np.array(list(sizes.values())))
        return design, {name: values[name] for name in shape.names}, _bounds(shape)
    bounds = dict(zip(module.PARAMETERS, module.BOUNDS))
    theta, size = (
        _theta(values, bounds, module.CONSTANTS),
        _whole("--size", listed(size)[0] if len(listed(size)) == 1 else size),
    )
    empty = Table(SOURCE, {name: np.zeros(1) for name in module.DATA})
    like = sample_of(module, empty, replace(options, missed=0.0 if count_missed else None))
    window: dict[str, Any] = windows("--censor", censor or {})
    if window and (
        classes
        or len(like.axes) != 1
        or set(window) != {"x"}
        or any(isinstance(end, str) for end in window["x"])
    ):
        raise InputError(
            "--censor takes x=LOWER:UPPER, for a family of one variable with no --classes"
        )
    if classes and count_missed:
        raise InputError("with --classes, what is missed is one more class; leave out --truncate")
    plan: Design = (
        Grouped(like, theta, size, _table(like, classes))
        if classes
        else Observed(like, theta, size, window.get("x"))
    )
    return plan, {name: values[name] for name in bounds}, bounds


def bootstrap(result: Result, samples: int, seed: int, executor: Executor | None) -> Study:
    """From the fitted model where the data say how a sample arises; else by resampling the rows."""
    estimate, how = result._estimate, "drawn from the fit"
    whole, theta, size = estimate.whole, estimate.theta, round(result.n)
    design: Design
    if isinstance(whole, CommonMean):
        module, design = builtin("generated", NAME), _groups(whole, theta, whole.sizes)
    else:
        assert isinstance(whole, Single | Regression)
        module, sample = whole.module, whole.sample
        like = replace(sample.take(np.arange(1)), table=Table(SOURCE, {}), index=None)
        plain = (
            isinstance(whole, Single)
            and sample.axes
            and not any(map(np.ndim, sample.window.values()))
        )
        if plain and whole.tables and not sample.missed:
            design = Grouped(like, theta, size, whole.tables[0])
        elif (
            plain
            and np.all(sample.exact)
            and (len(sample.axes) == 1 or module.NAME == "bivariate-normal")
        ):
            design = Observed(like, theta, size)
        elif (
            sample.table.summarised
            or abs(sample.counts.sum() + sum(n for _, n in sample.missed) - result.n) > 0.5
        ):
            raise InputError("this bootstrap resamples the rows, and they are not all at hand")
        else:
            design, how = Resampled(sample), "resampled from the rows"
    bounds = _bounds(whole) | (
        dict(zip(module.PARAMETERS, module.BOUNDS)) if isinstance(whole, Single) else {}
    )
    return run_study(
        module, design, how, result.estimates, bounds, estimate.options, samples, seed, executor
    )
