"""Which column of a table plays which part in a model."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from derive.errors import InputError, unknown
from derive.solver.newton import Array
from derive.solver.options import Limit, Options
from derive.solver.sample import Axis, Sample
from derive.tables.table import Table


class Roles:
    """Finds each role's column: the one that `--column` names, or else the one of that name."""

    def __init__(self, table: Table, options: Options, roles: Sequence[str]) -> None:
        self.table, self.chosen = table, {}
        for role, name in options.column.items():
            if role not in roles:
                raise unknown("--column role", role, roles)
            self.chosen[role] = table.name_of(name)
        limits = [end for pair in options.truncate.values() for end in pair if isinstance(end, str)]
        terms = re.findall(r"\w+", " ".join(text.partition("~")[2] for text in options.formula))
        self.taken = {*self.chosen.values(), *filter(None, map(table.find, limits))}
        self.covariates = {*filter(None, map(table.find, terms))}

    def find(self, *names: str) -> str | None:
        """The column for the first of the names, which are one role's."""
        for name in names:
            if name in self.chosen:
                return self.chosen[name]
        found = (self.table.find(name) for name in names)
        return next((name for name in found if name and name not in self.taken), None)

    def counts(self) -> Array:
        name = self.find("count")
        if name is None:
            return None
        counts = self.table.numbers(name)
        if (wrong := (counts < 0) | np.isinf(counts)).any():
            raise self.table.complaint(name, int(wrong.argmax()), "is a negative or infinite count")
        return counts

    def lacking(self, wanted: str, role: str) -> InputError:
        return InputError(
            f"{self.table.source} has no column {wanted}; its columns are "
            f"{', '.join(self.table.names[:30])}. Name one with --column {role}=NAME"
        )

    def lone_column(self) -> str | None:
        """The only column that nothing else has claimed."""
        free = [n for n in self.table.names if n not in self.taken | {self.find("count")}]
        return free[0] if len(free) == 1 and not self.chosen.keys() - {"count"} else None


def _observed(roles: Roles, axis: Axis, alias: str, alone: bool) -> dict[str, Array]:
    """One variable: exact values, or each row's lower and upper end."""
    table, (exact, lower, upper) = roles.table, axis[:3]
    point, low, high = roles.find(exact, alias), roles.find(lower), roles.find(upper)
    if point and (low or high):
        if {lower, upper} & roles.chosen.keys() or point in roles.covariates:
            point = point if {exact, alias} & roles.chosen.keys() else None
        elif {exact, alias} & roles.chosen.keys():
            low = high = None
    if not (low or high):
        point = point or (roles.lone_column() if alone else None)
        if point is None:
            raise roles.lacking(f"{exact!r}, nor {lower!r} and {upper!r}", exact)
        return {exact: table.numbers(point)}
    ends = [
        table.numbers(n, missing=True) if n else np.full(len(table), np.nan) for n in (low, high)
    ]
    if point:
        values = table.numbers(point, missing=True)
        clash = (values == values) & (
            ((ends[0] != values) & (ends[0] == ends[0]))
            | ((ends[1] != values) & (ends[1] == ends[1]))
        )
        if clash.any():
            advice = f"is given beside an interval; choose with --column {exact}={point}"
            raise table.complaint(point, int(clash.argmax()), advice)
        ends = [np.where(values == values, values, end) for end in ends]
    elif not (low and high):
        raise roles.lacking(
            f"{(upper if low else lower)!r} beside {low or high!r}", upper if low else lower
        )
    first, last = ends
    if alone and (empty := np.isnan(first) & np.isnan(last)).any():
        raise InputError(f"{table.place(int(empty.argmax()))}: both ends of the interval are empty")
    return {
        lower: np.where(first == first, first, -np.inf),
        upper: np.where(last == last, last, np.inf),
    }


def _window(table: Table, module: ModuleType, options: Options, roles: Roles) -> dict[str, Any]:
    def limit(end: Limit, open_end: float) -> Any:
        if not isinstance(end, str):
            return end
        values = table.numbers(table.name_of(end), missing=True)
        return np.where(values == values, values, open_end)

    axes = {}
    for axis, alias in zip(module.AXES, module.DATA):
        axes.update(dict.fromkeys((axis[0], alias, roles.find(axis[0], alias) or alias), axis))
    window = {}
    for name, (lower, upper) in options.truncate.items():
        name = name if name in axes else table.find(name) or name
        if name not in axes:
            raise unknown("--truncate variable", name, axes)
        window.update(
            {axes[name][3]: limit(lower, -math.inf), axes[name][4]: limit(upper, math.inf)}
        )
    return {name: end for name, end in window.items() if np.isfinite(end).any()}


def _missed(sample: Sample, options: Options) -> tuple[tuple[dict[str, float], float], ...]:
    """The regions outside the window, with the count in each."""
    if not sample.window or any(np.ndim(end) for end in sample.window.values()):
        raise InputError("--missed needs --truncate, with limits that are the same for every row")
    limits = [tuple(map(float, sample.limits(k))) for k in range(len(sample.axes))]
    inside = {n: end for axis, pair in zip(sample.axes, limits) for n, end in zip(axis[1:], pair)}
    cut = [k for k, pair in enumerate(limits) if pair != sample.support[k]]
    sides = options.missed_below, options.missed_above
    if not cut:
        raise InputError("the --truncate limits cut nothing off, so nothing can have been missed")
    if options.missed is not None:
        if sides != (None, None):
            raise InputError("give --missed, or --missed-below and --missed-above, not both")
        return (({**inside, "outside": 1.0}, options.missed),)
    if len(cut) > 1:
        raise InputError("--missed-below and --missed-above need a strip: --truncate one variable")
    (low, high), (first, last), names = (
        limits[cut[0]],
        sample.support[cut[0]],
        sample.axes[cut[0]][1:3],
    )
    regions = []
    for side, count, ends in zip(("below", "above"), sides, ((first, low), (high, last))):
        if ends[0] < ends[1] and count is None:
            raise InputError(f"--missed-{side} is needed too; give 0 if none fell there")
        if ends[0] >= ends[1] and count:
            raise InputError(f"--missed-{side}: --truncate sets no limit on that side")
        if ends[0] < ends[1]:
            regions.append(({**inside, **dict(zip(names, ends))}, count or 0.0))
    return tuple(regions)


def _constants(
    table: Table, module: ModuleType, options: Options, roles: Roles
) -> dict[str, float]:
    constants = {}
    for name in module.CONSTANTS:
        if name in options.fix:
            constants[name] = options.fix[name]
        elif column := roles.find(name):
            values = table.numbers(column)
            if (other := values != values[0]).any():
                raise table.complaint(column, int(other.argmax()), "differs, in a constant")
            constants[name] = float(values[0])
        else:
            raise InputError(f"the constant {name} has no value; give it with --fix {name}=VALUE")
    return constants


def sample_of(module: ModuleType, table: Table, options: Options) -> Sample:
    axes = getattr(module, "AXES", ())
    names = [name for axis in axes for name in axis[:3]]
    roles = Roles(
        table, options, list(dict.fromkeys([*names, *module.DATA, *module.CONSTANTS, "count"]))
    )
    constants = _constants(table, module, options, roles)
    if not axes:
        if options.truncate or options.any_missed:
            raise InputError(
                "--truncate and --missed need a Family; a Model has its truncation in its loglik"
            )
        found = {name: roles.find(name) for name in module.DATA}
        if len(found) == 1 and not any(found.values()):
            found = {module.DATA[0]: roles.lone_column()}
        values = {}
        for name, column in found.items():
            if column is None:
                raise roles.lacking(repr(name), name)
            values[name] = table.numbers(column)
        own = "count" in module.DATA and "count" not in options.column
        return Sample(table, values, None if own else roles.counts(), constants, data=module.DATA)
    values = {}
    for axis, alias in zip(axes, module.DATA):
        values.update(_observed(roles, axis, alias, len(axes) == 1))
    if any(axis[0] not in values for axis in axes):
        for exact, lower, upper, *_ in axes:
            if exact in values:
                values[lower] = values[upper] = values.pop(exact)
    support = tuple((float(a), float(b)) for a, b in module.support(constants.values()))
    window = _window(table, module, options, roles)
    sample = Sample(
        table, values, roles.counts(), constants, axes, module.DATA, window, (), support
    )
    return replace(sample, missed=_missed(sample, options)) if options.any_missed else sample
