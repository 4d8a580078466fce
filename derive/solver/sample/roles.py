"""Which column of a table plays which part in a model."""

import re
from collections.abc import Sequence

import numpy as np

from derive.arrays import Array
from derive.errors import InputError, unknown
from derive.solver.likelihood import Likelihood
from derive.solver.options import Options
from derive.spelling import NAME, flag, option
from derive.tables.table import Table

# Columns by these names are not taken for a role, but their being left out is worth a warning.
_LOOK_ALIKES = {
    "event": ("status", "dead", "died", "failed", "cens", "censor", "delta"),
    "count": ("n", "f", "weight", "weights", "w", "number"),
}


def roles_of(likelihood: Likelihood) -> list[str]:
    """Every part that a column can play."""
    names = [name for axis in likelihood.axes for name in (axis.exact, axis.lower, axis.upper)]
    if len(likelihood.axes) == 1:
        names += ["event", "censored"]
    return list(dict.fromkeys([*names, *likelihood.data, *likelihood.constants, "count"]))


class Roles:
    """Finds each role's column: the one that the option `column` names, else that of its name."""

    def __init__(self, table: Table, options: Options, roles: Sequence[str]) -> None:
        self.table = table
        self.chosen: dict[str, str] = {}
        for role, name in options.column.items():
            if role not in roles:
                raise unknown(f"{option('column')} role", role, roles)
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

    def counts(self) -> Array | None:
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
            f"{', '.join(self.table.names[:30])}. Name one with {option('column', {role: NAME})}"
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
        for role, names in _LOOK_ALIKES.items():
            column = self.find(*names)
            if column and column not in self.covariates and not self.find(role):
                self.table.note(
                    f"the column {column} is not used; if it is the {role}, give "
                    f"{flag('column', {role: column})}"
                )
