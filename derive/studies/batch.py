"""Newton on many samples at once. A sample that it does not settle is then fitted on its own."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from derive.errors import InputError, NoEstimateError
from derive.progress import progress
from derive.solver import natural, views
from derive.solver.fitting import given_values, held_by
from derive.solver.maximise import maximise
from derive.solver.newton import Array, Evaluate, Status, newton_by_parts
from derive.solver.options import Options
from derive.solver.problem import Held, inverse
from derive.solver.result import Result, plain
from derive.solver.sample import Sample
from derive.solver.single import Single
from derive.solver.starts import own_start

FLAGS = tuple(NoEstimateError("").flags)
STEPS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """One entry for each sample. Where `converged` is False the numbers are NaN."""

    model: str
    labels: list[Any]
    estimates: dict[str, Array]
    se: dict[str, Array]
    covariance: Array
    loglik: Array
    flags: dict[str, Array]
    messages: list[str]  # why a sample has no estimate, or its warnings
    notes: Sequence[str] = ()  # on how the table was read

    @property
    def converged(self) -> Array:
        return self.flags["converged"]

    def __len__(self) -> int:
        return len(self.labels)

    def _columns(self) -> dict[str, Any]:
        errors = {f"se.{name}": values for name, values in self.se.items()}
        return {**self.estimates, **errors, "loglik": self.loglik, "converged": self.converged}

    def to_frame(self) -> Any:
        import pandas as pd

        return pd.DataFrame({**self._columns(), "message": self.messages}, index=self.labels)

    def to_dict(self) -> dict[str, Any]:
        samples = []
        for k, label in enumerate(self.labels):
            flags = {name: values[k] for name, values in self.flags.items()}
            entry = {
                "label": label,
                "converged": flags["converged"],
                "flags": flags,
                "warnings": [self.messages[k]] * bool(self.messages[k]),
            }
            if np.isfinite(self.loglik[k]):
                entry |= {
                    key: {n: v[k] for n, v in getattr(self, key).items()}
                    for key in ("estimates", "se")
                }
                entry |= {"covariance": self.covariance[k], "loglik": self.loglik[k]}
            samples.append(entry)
        return dict(plain({"model": self.model, "samples": samples, "warnings": list(self.notes)}))

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _blocks(self) -> list[views.Block]:
        columns = self._columns()
        rows = list(zip(self.labels, *(values.tolist() for values in columns.values())))
        said = [f"{label}: {text}" for label, text in zip(self.labels, self.messages) if text]
        head = f"{self.model}: {self.converged.sum()} of {len(self)} samples fitted"
        return [
            views.shown(head),
            views.table(["sample", *columns], rows, views.MOST_ROWS),
            *map(views.shown, [*self.notes, *said[:10]]),
        ]

    def __repr__(self) -> str:
        return views.as_text(self._blocks())

    def _repr_html_(self) -> str:
        return views.as_html(self._blocks())


class Samples:
    """Rows with each one's sample number. The counts of the missed may differ by sample."""

    def __init__(self, module: ModuleType, sample: Sample, labels: Array, count: int) -> None:
        self.module, self.sample, self.labels, self.count = module, sample, labels, count

    def some(self, index: Array) -> tuple[Sample, Array]:
        if len(index) == self.count:
            return self.sample, self.labels
        place = np.full(self.count, -1)
        place[index] = np.arange(len(index))
        rows = np.flatnonzero(place[self.labels] >= 0)
        missed: Any = tuple(
            (region, np.take(n, index) if np.ndim(n) else n) for region, n in self.sample.missed
        )
        return replace(self.sample.take(rows), missed=missed), place[self.labels[rows]]

    def one(self, k: int) -> Sample:
        missed = tuple(
            (region, float(np.take(n, k) if np.ndim(n) else n)) for region, n in self.sample.missed
        )
        return replace(self.sample.take(np.flatnonzero(self.labels == k)), missed=missed)

    def prepared(self, index: Array) -> Any:
        sample, labels = self.some(index)
        return sample.prepare(self.module, labels)


class _Stacked(Single):
    """Some of the samples, as one problem whose theta has a row for each."""

    def __init__(self, samples: Samples, index: Array) -> None:
        super().__init__(samples.module, samples.sample, {}, samples.prepared(index))

    def information(self, theta: Array) -> Array:
        return self.module.information(theta, self.data)


def can_stack(module: ModuleType, options: Options) -> bool:
    plain_newton = (
        options.method == "newton" and options.information != "sandwich" and not options.formula
    )
    return (
        plain_newton
        and module.SMOOTH
        and not module.EDGES
        and options.covariance == Options.covariance
    )


def _starts(samples: Samples, index: Array, options: Options) -> Array:
    module, (sample, labels) = samples.module, samples.some(index)
    start, given = own_start(module, sample, labels), given_values(module, options)
    start[:, list(given)] = list(given.values())
    if np.isnan(start).all(0).any():  # the model has no start: take the first sample's fit
        try:
            start = np.where(
                np.isnan(start), maximise(Single(module, samples.one(index[0]), given)).theta, start
            )
        except NoEstimateError:
            return start
    return start


@np.errstate(all="ignore")
def _stacked(samples: Samples, options: Options, out: dict[str, Any]) -> Array:
    """Fill `out` for the samples that stacked Newton settles, and say which those are."""
    module, sample = samples.module, samples.sample
    index = np.flatnonzero(np.bincount(samples.labels, sample.counts, samples.count) > 0)
    settled = np.zeros(samples.count, dtype=bool)
    if not len(index):
        return settled

    def problem(some: Array) -> Any:
        return held_by(options, _Stacked(samples, index[some]), module.CONSTANTS)

    everyone, start = problem(np.arange(len(index))), _starts(samples, index, options)
    held = everyone if isinstance(everyone, Held) else None

    def among(some: Array) -> Evaluate:
        return (everyone if len(some) == len(index) else problem(some)).evaluate

    if not len(everyone.names):
        return settled
    concave = natural.applies(module, sample) and not held
    limit = natural.QUICK_STEPS if concave else STEPS
    theta, loglik, hessian, status = newton_by_parts(
        among, start[:, held.free] if held else start, everyone.lower, everyone.upper, limit
    )
    done = status == Status.CONVERGED
    if concave and len(hard := np.flatnonzero(~done & (status != Status.INVALID))):
        theta[hard], none = natural.search(
            module, lambda some: among(hard[some]), start[hard], everyone.data.count[hard]
        )
        settled[index[hard[none]]] = True
        for k in index[hard[none]]:
            out["messages"][k] = natural.TOO_FLAT
        if len(late := hard[np.isfinite(theta[hard, 0])]):
            (loglik[late], _, hessian[late]), done[late] = among(late)(theta[late]), True
    if not len(good := np.flatnonzero(done)):
        return settled
    try:
        covariance = inverse(
            problem(good).information(theta[good])
            if options.information == "expected"
            else -hessian[good]
        )
    except (ValueError, np.linalg.LinAlgError):
        return settled  # each sample's own fit completes its classes, or says what is wrong
    out["theta"][index[good]] = held.full(theta[good]) if held else theta[good]
    out["covariance"][index[good]] = held.widened(covariance) if held else covariance
    out["loglik"][index[good]], out["flags"][index[good], 0], settled[index[good]] = (
        loglik[good],
        True,
        True,
    )
    return settled


def fit_batch(
    module: ModuleType,
    labels: Sequence[Any],
    samples: Samples | None,
    alone: Callable[[int], Result],
    options: Options,
) -> Batch:
    """`alone(k)` fits one sample by itself; with no `samples`, every one is fitted so."""
    count, names = len(labels), list(module.PARAMETERS) if samples else []
    out: dict[str, Any] = {
        "theta": np.full((count, len(names)), np.nan),
        "covariance": np.full((count, len(names), len(names)), np.nan),
        "loglik": np.full(count, np.nan),
        "flags": np.zeros((count, len(FLAGS)), dtype=bool),
        "messages": [""] * count,
    }
    settled = _stacked(samples, options, out) if samples else np.zeros(count, dtype=bool)
    refusals = []
    for k in progress(np.flatnonzero(~settled).tolist(), "fitting"):
        try:
            result = alone(k)
        except (NoEstimateError, InputError) as error:
            out["flags"][k], out["messages"][k] = (
                list(getattr(error, "flags", dict.fromkeys(FLAGS, False)).values()),
                str(error),
            )
            refusals += [error] * isinstance(error, InputError)
            continue
        if more := len(new := [name for name in result.estimates if name not in names]):
            names += new
            out["theta"] = np.pad(out["theta"], ((0, 0), (0, more)), constant_values=np.nan)
            out["covariance"] = np.pad(
                out["covariance"], ((0, 0), (0, more), (0, more)), constant_values=np.nan
            )
        at = [names.index(name) for name in result.estimates]
        out["theta"][k, at], out["covariance"][k][np.ix_(at, at)] = (
            list(result.estimates.values()),
            result.covariance,
        )
        out["loglik"][k], out["flags"][k], out["messages"][k] = (
            result.loglik,
            list(result.flags.values()),
            "; ".join(result.warnings),
        )
    if len(refusals) == count:
        raise refusals[0]
    se = np.sqrt(out["covariance"].diagonal(0, 1, 2))
    return Batch(
        module.NAME,
        list(labels),
        dict(zip(names, out["theta"].T)),
        dict(zip(names, se.T)),
        out["covariance"],
        out["loglik"],
        dict(zip(FLAGS, out["flags"].T)),
        out["messages"],
    )
