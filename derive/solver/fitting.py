"""One fit, from a table to a result."""

from dataclasses import replace
from types import ModuleType

import numpy as np

from derive.errors import InputError, NoEstimateError, unknown
from derive.solver.classes import refuse_overlap
from derive.solver.columns import sample_of
from derive.solver.estimate import Estimate
from derive.solver.existence import explained, refuse_empty, truncated_normal
from derive.solver.maximise import Solution, maximise
from derive.solver.options import Options
from derive.solver.problem import Held, Problem
from derive.solver.result import Result
from derive.solver.sample import Sample
from derive.solver.single import Single
from derive.tables.table import Table


def with_settings(options: Options, table: Table) -> Options:
    """The options, with those that a summary file gives where the caller gave none."""
    if not table.settings:
        return options
    own = Options.of(table.settings)
    missed = own if not options.any_missed else options
    return replace(
        options,
        truncate={**own.truncate, **options.truncate},
        missed=missed.missed,
        missed_below=missed.missed_below,
        missed_above=missed.missed_above,
    )


def positions(
    option: str, values: dict[str, float], names: list[str], also: tuple[str, ...] = ()
) -> dict[int, float]:
    for name in values:
        if name not in names and name not in also:
            raise unknown(f"parameter in {option}:", name, [*names, *also])
    return {names.index(name): value for name, value in values.items() if name in names}


def held_by(options: Options, problem: Problem, constants: tuple[str, ...]) -> Problem:
    fixed = positions("--fix", dict(options.fix), list(problem.names), constants)
    for k, value in fixed.items():
        if not (problem.lower[k] <= value <= problem.upper[k] and np.isfinite(value)):
            ends = f"{problem.lower[k]:g} and {problem.upper[k]:g}"
            raise InputError(f"--fix {problem.names[k]}={value:g}: it must lie between {ends}")
    return Held(problem, fixed) if fixed else problem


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


def _by_newton(problem: Problem, sample: Sample) -> Solution:
    natural = isinstance(problem, Single) and "from_natural" in problem.module.FORMULAS
    if natural and isinstance(problem, Single) and sample.truncated:
        return truncated_normal(problem)
    return maximise(problem)


def fit_table(module: ModuleType, table: Table, options: Options) -> Result:
    options = with_settings(options, table)
    sample = sample_of(module, table, options)
    _check_summary(module, sample)
    names = list(module.PARAMETERS)
    given = positions("--start", dict(options.start), names)
    given |= {names.index(name): value for name, value in options.fix.items() if name in names}
    data = sample.prepare(module)
    refuse_empty(sample)
    whole = Single(module, sample, given, data)
    if not options.overlapping:
        refuse_overlap(sample)
    problem = held_by(options, whole, module.CONSTANTS)
    try:
        solution = _by_newton(problem, sample)
    except NoEstimateError as error:
        raise explained(sample, len(problem.names), error) from None
    return Result.of(Estimate(module.NAME, problem, solution, options, float(data.count)))
