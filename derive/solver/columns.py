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

    def count_column(self) -> str | None:
        if name := self.find("count"):
            return name
        name = self.find("counts", "frequency", "freq")
        if name in self.covariates:
            return None
        if name:
            self.table.note(f"the column {name} is read as the count")
        return name

    def counts(self) -> Array:
        name = self.count_column()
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
        claimed = {
            *self.taken,
            *self.covariates,
            self.count_column(),
            self.find("event", "censored"),
        }
        free = [name for name in self.table.names if name not in claimed]
        if len(free) != 1 or free[0].casefold() in ("lower", "upper"):
            return None
        if self.table.titled and self.table.is_numeric(free[0]):
            return None  # the header found may be a mistyped first value
        self.table.note(f"the column {free[0]} is read as the data")
        return free[0]

    def note_unused(self) -> None:
        """A column that looks like part of the data must not be passed over in silence."""
        for names, role in (
            (("status", "dead", "died", "failed", "cens", "censor", "delta"), "event"),
            (("n", "f", "weight", "weights", "w", "number"), "count"),
        ):
            column = self.find(*names)
            if column and column not in self.covariates and not self.find(role):
                self.table.note(
                    f"the column {column} is not used; if it is the {role}, give --column "
                    f"{role}={column}"
                )


def _from_one_column(roles: Roles, axis: Axis, column: str) -> dict[str, Array]:
    """Numbers, class labels or detection limits."""
    table, (exact, lower, upper) = roles.table, axis[:3]
    if not table.is_numeric(column):
        return dict(zip((lower, upper), table.classes(column)))
    return {exact: table.numbers(column, finite=True)}


def _with_events(roles: Roles, values: dict[str, Array]) -> dict[str, Array]:
    """An event flag of 0, or a censored flag of 1, makes a row's time a lower limit."""
    explicit = [role for role in ("event", "censored") if role in roles.chosen]
    for role in explicit or ("event", "censored"):
        column = roles.find(role)
        if column and (explicit or ("x" in values and column not in roles.covariates)):
            if "x" not in values:
                raise InputError(f"--column {role} needs one column of times, not intervals")
            seen = roles.table.flags(column) == (role == "event")
            if role == "censored":
                roles.table.note(
                    f"rows marked in the column {column} are read as censored on the right"
                )
            return {"lower": values["x"], "upper": np.where(seen, values["x"], np.inf)}
    return values


def _observed(roles: Roles, axis: Axis, alias: str, alone: bool) -> dict[str, Array]:
    """One variable: exact values, or each row's lower and upper end."""
    table, (exact, lower, upper) = roles.table, axis[:3]
    point, low, high = roles.find(exact, alias), roles.find(lower), roles.find(upper)
    named = {exact, alias} & roles.chosen.keys()
    if {lower, upper} & roles.chosen.keys() or (point in roles.covariates and not named):
        point = point if named else None
    elif named:
        low = high = None
    if not (low or high):
        if alone and not point:
            point = roles.find("class") or (roles.find("event", "censored") and roles.find("time"))
        point = point or (roles.lone_column() if alone else None) or roles.find(exact, alias)
        if point is None:
            raise roles.lacking(f"{exact!r}, nor {lower!r} and {upper!r}", exact)
        return _from_one_column(roles, axis, point)
    if not (point or (low and high)):
        role = upper if low else lower
        raise roles.lacking(f"{role!r} beside {low or high!r}", role)
    first, last = (
        table.numbers(n, missing=True) if n else np.full(len(table), np.nan) for n in (low, high)
    )
    if point:
        values = table.numbers(point, missing=True)
        if (clash := (abs(first - values) > 0) | (abs(last - values) > 0)).any():
            advice = f"is given beside an interval; choose with --column {exact}={point}"
            raise table.complaint(point, int(clash.argmax()), advice)
        first, last = (np.where(values == values, values, end) for end in (first, last))
    if alone:
        table.refuse_missing(str(low or high), np.isnan(first) & np.isnan(last))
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


def roles_of(module: ModuleType) -> list[str]:
    axes = getattr(module, "AXES", ())
    names = [name for axis in axes for name in axis[:3]] + ["event", "censored"] * (len(axes) == 1)
    return list(dict.fromkeys([*names, *module.DATA, *module.CONSTANTS, "count"]))


def sample_of(module: ModuleType, table: Table, options: Options) -> Sample:
    axes = getattr(module, "AXES", ())
    roles = Roles(table, options, roles_of(module))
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
            flagged = not table.is_numeric(column) and table.is_flag(column)
            values[name] = 1.0 * table.flags(column) if flagged else table.numbers(column)
        roles.taken.update(filter(None, found.values()))
        if "count" in module.DATA:
            roles.chosen.pop("count", None)
        return Sample(table, values, roles.counts(), constants, data=module.DATA)
    values = {}
    for axis, alias in zip(axes, module.DATA):
        values.update(_observed(roles, axis, alias, len(axes) == 1))
    values = _with_events(roles, values) if len(axes) == 1 else values
    roles.note_unused()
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
