"""The options of a fit. Each is taken as Python values or as the command line spells it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from derive.errors import InputError, unknown
from derive.tables.table import Reading

Limit = float | str  # a number, or the name of a column
INFORMATION = ("observed", "expected", "sandwich")
STRUCTURES = ("unstructured", "diagonal", "equicorrelated")


@dataclass(frozen=True)
class Options:
    column: Mapping[str, str] = field(default_factory=dict)
    truncate: Mapping[str, tuple[Limit, Limit]] = field(default_factory=dict)
    missed: float | None = None
    missed_below: float | None = None
    missed_above: float | None = None
    fix: Mapping[str, float] = field(default_factory=dict)
    start: Mapping[str, float] = field(default_factory=dict)
    formula: tuple[str, ...] = ()
    information: str = "observed"
    method: str = "newton"
    trace: bool = False
    cycles: int | None = None
    covariance: str = "unstructured"
    overlapping: bool = False
    level: float = 0.95
    profile: bool = False
    quantile: tuple[float, ...] = ()
    reading: Reading = field(default_factory=Reading)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        values, reading = {}, {}
        for name, value in given.items():
            if name not in _READERS and name not in _READING:
                raise unknown("option", name, [*_READERS, *_READING])
            if value is not None and name in _READING:
                reading[name] = value
            elif value is not None:
                values[name] = _READERS[name](f"--{name.replace('_', '-')}", value)
        return cls(**values, reading=Reading(**reading))

    @property
    def any_missed(self) -> bool:
        return (self.missed, self.missed_below, self.missed_above) != (None, None, None)


def listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def pairs(option: str, value: Any) -> dict[str, Any]:
    """A mapping, or texts of the form NAME=VALUE."""
    if isinstance(value, Mapping):
        return {str(name): item for name, item in value.items()}
    found: dict[str, Any] = {}
    for text in listed(value):
        if not isinstance(text, str):
            raise InputError(
                f"{option[2:]} takes a mapping, such as {{NAME: VALUE}}, not {value!r}"
            )
        name, equals, item = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}")
        if found.setdefault(name, item) != item:
            raise InputError(f"{option} gives {name} twice")
    return found


def number(option: str, value: Any) -> float:
    try:
        result = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        result = math.nan
    if math.isnan(result):
        raise InputError(f"{option} needs a number, not {value!r}")
    return result


def numbers(option: str, value: Any) -> dict[str, float]:
    return {name: number(f"{option} {name}", item) for name, item in pairs(option, value).items()}


def _count(option: str, value: Any) -> float:
    if not 0 <= number(option, value) < math.inf:
        raise InputError(f"{option} is a count, and cannot be {value}")
    return number(option, value)


def _share(option: str, value: Any) -> float:
    if not 0 < number(option, value) < 1:
        raise InputError(f"{option} must lie between 0 and 1, not {value}")
    return number(option, value)


def _limit(option: str, value: Any, open_end: float) -> Limit:
    if value is None or (isinstance(value, str) and not value.strip()):
        return open_end
    try:
        return number(option, value)
    except InputError:
        if isinstance(value, str) and value.lower() != "nan":
            return value.strip()
        raise


def windows(option: str, value: Any) -> dict[str, tuple[Limit, Limit]]:
    found = {}
    for name, ends in pairs(option, value).items():
        both = ends.split(":") if isinstance(ends, str) else listed(ends)
        if len(both) != 2:
            raise InputError(f"{option} takes {name}=LOWER:UPPER, not {name}={ends}")
        lower, upper = _limit(option, both[0], -math.inf), _limit(option, both[1], math.inf)
        if isinstance(lower, float) and isinstance(upper, float) and lower >= upper:
            raise InputError(f"{option} {name}: the lower end {lower:g} is not below {upper:g}")
        found[name] = lower, upper
    return found


def _choice(*choices: str) -> Any:
    def read(option: str, value: Any) -> str:
        if value not in choices:
            raise unknown(option, str(value), choices)
        return str(value)

    return read


_READING = [f.name for f in fields(Reading)]
_READERS: dict[str, Any] = {
    "column": lambda option, value: {k: str(v) for k, v in pairs(option, value).items()},
    "truncate": windows,
    "missed": _count,
    "missed_below": _count,
    "missed_above": _count,
    "fix": numbers,
    "start": numbers,
    "formula": lambda _, value: tuple(map(str, listed(value))),
    "information": _choice(*INFORMATION),
    "method": lambda _, value: str(value).lower(),
    "trace": lambda _, value: bool(value),
    "cycles": lambda option, value: int(_count(option, value)),
    "covariance": _choice(*STRUCTURES),
    "overlapping": lambda _, value: bool(value),
    "level": _share,
    "profile": lambda _, value: bool(value),
    "quantile": lambda option, value: tuple(_share(option, q) for q in listed(value)),
}
