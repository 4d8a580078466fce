"""From a table to a sample: reading each role's column as values, intervals or flags."""

from dataclasses import replace

import numpy as np

from derive.arrays import Array
from derive.errors import InputError
from derive.solver.likelihood import Axis, Likelihood
from derive.solver.options import Options
from derive.solver.sample.roles import Roles, roles_of
from derive.solver.sample.rows import Sample
from derive.solver.sample.truncation import missed_of, window_of
from derive.spelling import VALUE, option
from derive.tables.table import Table


def sample_of(likelihood: Likelihood, table: Table, options: Options) -> Sample:
    roles = Roles(table, options, roles_of(likelihood))
    constants = _constants(likelihood, roles, options)
    if not likelihood.axes:
        if options.truncate or options.any_missed:
            raise InputError(
                f"{option('truncate')} and {option('missed')} need a Family; a Model has its "
                "truncation in its loglik"
            )
        values = _model_values(likelihood, roles)
        return Sample(table, values, roles.counts(), constants, data=likelihood.data)
    values = _family_values(likelihood, roles)
    window = window_of(likelihood, roles, options)
    sample = Sample(
        table,
        values,
        roles.counts(),
        constants,
        likelihood.axes,
        likelihood.data,
        window,
        support=likelihood.support(constants),
    )
    return replace(sample, missed=missed_of(sample, options)) if options.any_missed else sample


def _constants(likelihood: Likelihood, roles: Roles, options: Options) -> dict[str, float]:
    constants = {}
    for name in likelihood.constants:
        if name in options.fix:
            constants[name] = options.fix[name]
        elif column := roles.find(name):
            values = roles.table.numbers(column)
            if (other := values != values[0]).any():
                raise roles.table.complaint(column, int(other.argmax()), "differs, in a constant")
            constants[name] = float(values[0])
        else:
            raise InputError(
                f"the constant {name} has no value; give it with {option('fix', {name: VALUE})}"
            )
    return constants


def _model_values(likelihood: Likelihood, roles: Roles) -> dict[str, Array]:
    """A column of numbers, or of flags, for each data symbol."""
    table = roles.table
    found = {name: roles.find(name) for name in likelihood.data}
    if len(found) == 1 and not any(found.values()):
        found = {likelihood.data[0]: roles.lone_column()}
    values = {}
    for name, column in found.items():
        if column is None:
            raise roles.lacking(repr(name), name)
        flagged = not table.is_numeric(column) and table.is_flag(column)
        values[name] = table.flags(column).astype(float) if flagged else table.numbers(column)
    roles.taken.update(filter(None, found.values()))
    if "count" in likelihood.data:
        roles.chosen.pop("count", None)
    return values


def _family_values(likelihood: Likelihood, roles: Roles) -> dict[str, Array]:
    """Exact values of every variable, or else the ends of an interval in every variable."""
    alone = len(likelihood.axes) == 1
    values = {}
    for axis, alias in zip(likelihood.axes, likelihood.data):
        values.update(_observed(roles, axis, alias, alone))
    if alone:
        values = _with_events(roles, values)
    roles.note_unused()
    if any(axis.exact not in values for axis in likelihood.axes):
        for axis in likelihood.axes:
            if axis.exact in values:
                values[axis.lower] = values[axis.upper] = values.pop(axis.exact)
    return values


def _observed(roles: Roles, axis: Axis, alias: str, alone: bool) -> dict[str, Array]:
    """One variable: exact values, or each row's lower and upper end."""
    point, low, high = roles.find(axis.exact, alias), roles.find(axis.lower), roles.find(axis.upper)
    point_named = axis.exact in roles.chosen or alias in roles.chosen
    ends_named = axis.lower in roles.chosen or axis.upper in roles.chosen
    if point_named and not ends_named:
        low = high = None
    elif not point_named and (ends_named or point in roles.covariates):
        point = None
    if not (low or high):
        if alone and not point:
            point = _stand_in(roles)
        point = point or roles.find(axis.exact, alias)
        if point is None:
            wanted = f"{axis.exact!r}, nor {axis.lower!r} and {axis.upper!r}"
            raise roles.lacking(wanted, axis.exact)
        return _from_one_column(roles.table, axis, point)
    if not (point or (low and high)):
        role = axis.upper if low else axis.lower
        raise roles.lacking(f"{role!r} beside {low or high!r}", role)
    first, last = _interval_ends(roles.table, axis, point, low, high)
    if alone:
        roles.table.refuse_missing(str(low or high), np.isnan(first) & np.isnan(last))
    return {
        axis.lower: np.where(np.isnan(first), -np.inf, first),
        axis.upper: np.where(np.isnan(last), np.inf, last),
    }


def _stand_in(roles: Roles) -> str | None:
    """The column of a lone variable, where none bears its name."""
    time = roles.find("time") if roles.find("event", "censored") else None
    return roles.find("class") or time or roles.lone_column()


def _from_one_column(table: Table, axis: Axis, column: str) -> dict[str, Array]:
    """Numbers, class labels or detection limits."""
    if not table.is_numeric(column):
        return dict(zip((axis.lower, axis.upper), table.classes(column)))
    return {axis.exact: table.numbers(column, finite=True)}


def _interval_ends(
    table: Table, axis: Axis, point: str | None, low: str | None, high: str | None
) -> tuple[Array, Array]:
    """Each row's ends, NaN where they are empty. An exact value beside them is both ends."""

    def read(column: str | None) -> Array:
        return table.numbers(column, missing=True) if column else np.full(len(table), np.nan)

    first, last = read(low), read(high)
    if not point:
        return first, last
    values = read(point)
    if (clash := (abs(first - values) > 0) | (abs(last - values) > 0)).any():
        advice = f"is given beside an interval; choose with {option('column', {axis.exact: point})}"
        raise table.complaint(point, int(clash.argmax()), advice)
    return np.where(np.isnan(values), first, values), np.where(np.isnan(values), last, values)


def _with_events(roles: Roles, values: dict[str, Array]) -> dict[str, Array]:
    """An event flag of 0, or a censored flag of 1, makes a row's time a lower limit."""
    explicit = [role for role in ("event", "censored") if role in roles.chosen]
    for role in explicit or ("event", "censored"):
        column = roles.find(role)
        if column and (explicit or ("x" in values and column not in roles.covariates)):
            if "x" not in values:
                raise InputError(
                    f"{option('column')} {role} needs one column of times, not intervals"
                )
            seen = roles.table.flags(column) == (role == "event")
            if role == "censored":
                roles.table.note(
                    f"rows marked in the column {column} are read as censored on the right"
                )
            return {"lower": values["x"], "upper": np.where(seen, values["x"], np.inf)}
    return values
