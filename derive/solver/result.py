"""The one result type."""

import json
import math
import pickle
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from derive.errors import InputError, unknown
from derive.progress import progress
from derive.solver import derived, views
from derive.solver.cells import Cells
from derive.solver.estimate import Estimate
from derive.solver.goodness import goodness_of_fit
from derive.solver.intervals import Profile, wald_ends
from derive.solver.nesting import likelihood_ratio
from derive.solver.newton import Array
from derive.solver.options import Options
from derive.solver.portable import pickled
from derive.solver.regression import Regression
from derive.tables.sources import read_table

Intervals = dict[str, tuple[float, float]]
_ALWAYS = "model method n estimates se covariance loglik converged flags warnings information"
_WHERE_THEY_APPLY = "derived standardised roots cells effects fit test predictions"


def plain(value: Any) -> Any:
    """Strict JSON's values: null stands for anything that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A fitted model. `covariance` follows the order of `estimates`; a fixed parameter's is zero.

    `converged` is False only for a method that is an approximation by design.
    """

    model: str
    method: str
    n: float
    estimates: dict[str, float]
    se: dict[str, float]
    covariance: Array
    loglik: float
    converged: bool
    flags: dict[str, bool]
    warnings: list[str]
    information: str
    iterations: int
    trace: list[dict[str, float]]
    _estimate: Estimate
    test: dict[str, float] | None = None
    predictions: list[dict[str, Any]] | None = None
    bootstrap: Any = None
    _profiles: dict[tuple[str, float], tuple[float, float]] = field(default_factory=dict)

    @classmethod
    def _of(cls, estimate: Estimate) -> "Result":
        whole, solution, options = estimate.whole, estimate.solution, estimate.options
        covariance = estimate.named_covariance()
        values = dict(zip(whole.names, whole.named(estimate.theta).tolist()))
        flags = {
            "converged": solution.maximum,
            "not_negative_definite": bool(solution.corners),
            "at_bound": bool(solution.at_bound),
            "several_maxima": bool(solution.others),
        }
        return cls(
            estimate.model,
            options.method,
            estimate.size,
            values | {name: value for name, value in options.fix.items() if name in values},
            dict(zip(whole.names, np.sqrt(covariance.diagonal()).tolist())),
            covariance,
            solution.loglik,
            solution.maximum,
            flags,
            estimate.warnings(),
            options.information,
            solution.iterations,
            solution.trace,
            estimate,
        )

    def __getstate__(self) -> bytes:
        return pickled(vars(self), getattr(self._estimate.whole, "module", None))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    @property
    def fixed(self) -> list[str]:
        return [name for name in self.estimates if name in self._estimate.options.fix]

    @property
    def aic(self) -> float:
        return 2 * len(self._estimate.problem.names) - 2 * self.loglik

    @property
    def bic(self) -> float:
        return len(self._estimate.problem.names) * math.log(self.n) - 2 * self.loglik

    @cached_property
    def derived(self) -> dict[str, dict[str, float]]:
        """The mean, quantiles and the like, each with `estimate` and `se`."""
        return derived.derived(self._estimate)

    @cached_property
    def standardised(self) -> dict[str, Any] | None:
        """For a truncated bivariate normal: estimates, errors and covariance in Dyer's xi and
        eta."""
        return derived.standardised(self._estimate)

    @cached_property
    def roots(self) -> list[dict[str, Any]] | None:
        """For a common mean of one variate: every root of the likelihood equation."""
        whole = self._estimate.whole
        return getattr(whole, "roots", None) if len(getattr(whole, "variates", ())) == 1 else None

    @cached_property
    def cells(self) -> list[dict[str, Any]] | None:
        """For a regression: the fitted distribution at each combination of covariates."""
        return derived.cell_summaries(self._estimate)

    @cached_property
    def effects(self) -> dict[str, dict[str, float]]:
        """For a regression: every level's effect in each sum-to-zero term."""
        return derived.effects(self._estimate)

    @cached_property
    def fit(self) -> dict[str, Any] | None:
        """For frequency tables: the fit statistics, and each class's expected count."""
        cells = Cells.of(self._estimate.problem)
        return goodness_of_fit(cells, self._estimate.solution.theta) if cells else None

    def _level(self, level: float | None) -> float:
        return self._estimate.options.level if level is None else Options.of({"level": level}).level

    def intervals(self, level: float | None = None) -> Intervals:
        """Wald intervals, within the parameters' bounds."""
        values, se = (np.array(list(part.values())) for part in (self.estimates, self.se))
        whole = self._estimate.whole
        ends = wald_ends(values, se, whole.lower, whole.upper, self._level(level))
        return dict(zip(self.estimates, zip(*(end.tolist() for end in ends))))

    def profile(self, *names: str, level: float | None = None) -> Intervals:
        """Profile-likelihood intervals. An end that the data do not set is the parameter's
        bound."""
        free, level = (
            [name for name in self.estimates if name not in self.fixed],
            self._level(level),
        )
        for name in progress(names or free, "profiling"):
            if name not in free:
                raise unknown("free parameter", name, free)
            if (name, level) not in self._profiles:
                profile = Profile(self._estimate, list(self.estimates).index(name))
                self._profiles[name, level] = profile.interval(level)
        return {name: self._profiles[name, level] for name in names or free}

    def predict(self, data: Any) -> list[dict[str, Any]]:
        """For a regression: the fitted parameters and summaries of each new row, with errors."""
        whole = self._estimate.whole
        if not isinstance(whole, Regression):
            raise InputError("a prediction needs a fit with --formula")
        table = read_table(data, self._estimate.options.reading.for_another_file())
        matrices = whole.whitened(
            {k: design.for_rows(table) for k, design in whole.designs.items()}
        )
        return derived.fitted_rows(self._estimate, whole, matrices)

    def compare(self, other: "Result") -> dict[str, float]:
        """The likelihood-ratio test of two nested fits: `statistic`, `df` and `p`."""
        return likelihood_ratio(self._estimate, other._estimate)

    def distribution(self) -> Any:
        """The fitted `scipy.stats` distribution, without its truncation."""
        from derive.solver.frozen import frozen

        return frozen(self._estimate)

    def plot(self, file: str | PathLike[str] | None = None, *, profile: bool | None = None) -> Any:
        """A matplotlib figure of the fit, with profile curves if asked; saved if `file` is
        given."""
        from derive.solver.plots import plot

        return plot(self, file, self._estimate.options.profile if profile is None else profile)

    def to_frame(self) -> Any:
        """A pandas frame with one row for each parameter."""
        import pandas as pd

        rows = {
            n: (v, self.se[n], *ends)
            for (n, v), ends in zip(self.estimates.items(), self.intervals().values())
        }
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=["estimate", "se", "lower", "upper"]
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        options = self._estimate.options
        found = {
            key: getattr(self, key)
            for key in (*_ALWAYS.split(), "iterations", "fixed", "aic", "bic")
        }
        found |= {"level": options.level, "intervals": self.intervals()}
        found |= {key: value for key in _WHERE_THEY_APPLY.split() if (value := getattr(self, key))}
        found |= {"profile": self.profile()} if options.profile else {}
        found |= {"bootstrap": self.bootstrap.to_dict()} if self.bootstrap else {}
        return dict(plain(found | ({"trace": self.trace} if options.trace else {})))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def summary(self) -> str:
        return views.as_text(views.blocks(self))

    __str__ = __repr__ = summary

    def _repr_html_(self) -> str:
        return views.as_html(views.blocks(self))
