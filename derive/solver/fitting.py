"""One fit, from a table to a result."""

from dataclasses import replace
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from derive.errors import InputError, NoEstimateError, unknown
from derive.solver import common_mean
from derive.solver.classes import refuse_overlap
from derive.solver.columns import sample_of
from derive.solver.common_mean import CommonMean
from derive.solver.estimate import Estimate
from derive.solver.existence import (
    by_newton,
    explained,
    refuse_empty,
    refuse_impossible_row,
    refuse_too_few_classes,
)
from derive.solver.maximise import NOT_FINITE, Solution, maximise
from derive.solver.methods.fields import with_his_limit
from derive.solver.methods.registry import method_for
from derive.solver.options import Options
from derive.solver.problem import Held, Problem
from derive.solver.regression import Regression
from derive.solver.result import Result
from derive.solver.sample import Sample
from derive.solver.single import Single
from derive.tables.table import Table


def with_settings(options: Options, table: Table) -> Options:
    """The options, with those that a summary file gives where the caller gave none."""
    if not table.settings:
        return options
    own = Options.of(table.settings)
    missed = options if options.any_missed else own
    return replace(
        options,
        truncate={**own.truncate, **options.truncate},
        missed=missed.missed,
        missed_below=missed.missed_below,
        missed_above=missed.missed_above,
    )


def held_by(options: Options, problem: Problem, constants: tuple[str, ...] = ()) -> Problem:
    """The problem with `--fix` applied, once the names in it and in `--start` are checked."""
    names = list(problem.names)
    for option, values, others in (
        ("--fix", options.fix, constants),
        ("--start", options.start, ()),
    ):
        for name, value in values.items():
            if name not in (*names, *others):
                raise unknown(f"parameter in {option}:", name, [*names, *others])
            low, high = (
                (problem.lower[names.index(name)], problem.upper[names.index(name)])
                if name in names
                else (-np.inf, np.inf)
            )
            if name in names and not (low <= value <= high and np.isfinite(value)):
                raise InputError(
                    f"{option} {name}={value:g}: it must lie between {low:g} and {high:g}"
                )
    fixed = {names.index(name): value for name, value in options.fix.items() if name in names}
    return Held(problem, fixed) if fixed else problem


def given_values(module: ModuleType, options: Options) -> dict[int, float]:
    values = {**options.start, **options.fix}
    return {k: values[name] for k, name in enumerate(module.PARAMETERS) if name in values}


def _check_summary(module: ModuleType, sample: Sample) -> None:
    order = sample.table.summarised
    if order and order < module.MOMENT_ORDER:
        raise InputError(
            f"moments up to order {order} are not sufficient for {module.NAME}; give the rows"
        )
    for k, axis in enumerate(sample.axes if order else ()):
        mean, (low, high) = np.average(sample.ends(k)[0], weights=sample.counts), sample.limits(k)
        variance = np.average((sample.ends(k)[0] - mean) ** 2, weights=sample.counts)
        if not low < mean < high or variance > (mean - low) * (high - mean):
            raise InputError(
                f"no sample between {low:g} and {high:g} has these moments of {axis[0]}"
            )


def _solved(
    model: str, problem: Problem, options: Options, size: float, notes: list[str]
) -> Result:
    whole = problem.whole if isinstance(problem, Held) else problem

    @cache
    def newton() -> Solution:
        if options.start and not isinstance(whole, Single):
            start = next(whole.starts())[0]
            named = [options.start.get(n, v) for n, v in zip(whole.names, whole.named(start))]
            start = np.array(named) if whole.basis is None else np.linalg.solve(whole.basis, named)
            return maximise(problem, start[problem.free] if isinstance(problem, Held) else start)
        solution = by_newton(problem)
        return with_his_limit(problem, solution) if isinstance(problem, CommonMean) else solution

    if options.method == "newton" and options.cycles is not None:
        raise InputError("--cycles is for a paper's own iteration; choose one with --method")
    solution = (
        newton()
        if options.method == "newton"
        else method_for(options.method, model)(problem, options, newton)
    )
    solution = replace(solution, warnings=(*notes, *solution.warnings))
    return Result._of(Estimate(model, problem, solution, options, size))


def fit_sample(module: ModuleType, sample: Sample, options: Options, data: Any = None) -> Result:
    """`data` is the sample already prepared, where its rows were too many to keep."""
    _check_summary(module, sample)
    whole: Single | Regression
    if options.formula:
        refuse_empty(sample)
        whole = Regression(module, sample, options.formula, given_values(module, options))
    else:
        data = sample.prepare(module) if data is None else data
        refuse_empty(sample)
        whole = Single(module, sample, given_values(module, options), data)
    problem = held_by(options, whole, module.CONSTANTS)
    if not options.overlapping and sample.weights is not None and sample.grouped:
        refuse_overlap(sample, whole.cells if isinstance(whole, Regression) else None)
    size = float(sample.counts.sum() if data is None else data.count)
    try:
        return _solved(module.NAME, problem, options, size, sample.table.notes)
    except NoEstimateError as error:
        refuse_too_few_classes(problem, error)
        if str(error) == NOT_FINITE:
            refuse_impossible_row(whole)
        raise explained(sample, len(problem.names), error) from None


def is_common_mean(module: ModuleType) -> bool:
    return module.__name__ == "derive.generated.common_mean"


def fit_table(module: ModuleType, table: Table, options: Options) -> Result:
    options = with_settings(options, table)
    if is_common_mean(module):
        whole = common_mean.common_mean_of(table, options)
        return _solved(
            module.NAME, held_by(options, whole), options, float(whole.sizes.sum()), table.notes
        )
    if options.covariance != Options.covariance:
        raise InputError(f"--covariance is for the model {common_mean.NAME}")
    return fit_sample(module, sample_of(module, table, options), options)


def refit_with(result: Result, formulas: tuple[str, ...]) -> Result:
    """The same rows under other formulas."""
    whole, options = result._estimate.whole, result._estimate.options
    if not isinstance(whole, Single | Regression):
        raise InputError(f"--against compares formulas, and {result.model} takes none")
    known = (*whole.module.PARAMETERS, *whole.module.CONSTANTS)
    fixed = {name: value for name, value in options.fix.items() if name in known}
    return fit_sample(
        whole.module, whole.sample, replace(options, formula=formulas, fix=fixed, start={})
    )
