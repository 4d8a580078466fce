"""Formulas, and the design matrices that they stand for."""

import itertools
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import InputError, unknown
from derive.solver.newton import Array, Chart
from derive.tables.table import Table

LINKS = {"log": (0.0, np.inf), "logit": (0.0, 1.0)}  # each one's range
ALIASED = 1e-11
MOST_ENTRIES = 400_000_000


@dataclass(frozen=True)
class Design:
    """link(parameter) = matrix @ coefficients"""

    parameter: int
    link: str | None
    names: list[str]
    matrix: Array
    spec: Any  # formulaic's, to build the same columns for new rows
    frame: Any  # the covariates

    @property
    def chart(self) -> Chart:
        return Chart(*np.array(LINKS.get(self.link or "", (-np.inf, np.inf))))

    def for_rows(self, table: Table) -> Array:
        frame = table.frame({name: table.name_of(name) for name in self.frame}, like=self.frame)
        return np.asarray(_built(self.spec, frame, table), dtype=float)

    def effects(self) -> dict[str, Array]:
        """For each level of each sum-to-zero term, the last included: its weights on the
        columns."""
        found = {}
        for term, columns in self.spec.term_slices.items():
            factors = [str(factor) for factor in term.factors]
            summed = [
                m[1] for f in factors if (m := re.fullmatch(r"C\(`?([^,`]+)`?,.*[Ss]um.*\)", f))
            ]
            slopes = [f for f in factors if f in self.frame and self.frame[f].dtype.kind == "f"]
            if (
                not summed
                or len(summed) + len(slopes) < len(factors)
                or set(summed) - set(self.frame)
            ):
                continue
            levels = list(
                itertools.product(*(sorted(self.frame[name].unique()) for name in summed))
            )
            grid = self.frame.iloc[[0] * len(levels)].reset_index(drop=True)
            grid = grid.assign(
                **dict(zip(summed, map(list, zip(*levels)))), **dict.fromkeys(slopes, 1.0)
            )
            rows = np.asarray(self.spec.get_model_matrix(grid), dtype=float)
            for level, row in zip(levels, rows):
                weights = np.zeros(len(self.names))
                weights[columns] = row[columns]
                parts = [
                    f"{n}[{v:g}]" if isinstance(v, float) else f"{n}[{v}]"
                    for n, v in zip(summed, level)
                ]
                found[":".join([*slopes, *parts])] = weights
        return found


def _built(spec: Any, frame: Any, table: Table) -> Any:
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = spec.get_model_matrix(frame, context={})
    except Exception as error:  # a formula is Python, and can raise anything
        raise InputError(f"cannot evaluate the formula: {str(error).splitlines()[0]}") from None
    if not np.isfinite(np.asarray(matrix, dtype=float).sum()):
        row, column = np.argwhere(~np.isfinite(np.asarray(matrix, dtype=float)))[0]
        raise InputError(
            f"{table.place(row)}: {matrix.model_spec.column_names[column]} is not finite"
        )
    return matrix


def design_of(text: str, parameters: Sequence[str], table: Table) -> Design:
    import formulaic

    left, tilde, right = (part.strip() for part in text.partition("~"))
    linked = re.fullmatch(r"(\w+)\s*\(\s*(.+?)\s*\)", left)
    link, name = linked.groups() if linked else (None, left)
    if not tilde or not left or not right:
        raise InputError(f"a formula is PARAMETER ~ TERMS, such as 'mu ~ age', not {text!r}")
    if name not in parameters:
        raise unknown("parameter in --formula:", name, parameters)
    if link is not None and link not in LINKS:
        raise unknown("link in --formula:", link, LINKS)
    try:
        terms = formulaic.Formula(right)
        spec = formulaic.ModelSpec(formula=terms, output="numpy", na_action="ignore")
        wanted = sorted(map(str, terms.required_variables))
    except Exception as error:
        raise InputError(
            f"cannot read the formula {text!r}: {str(error).splitlines()[0]}"
        ) from None
    # formulaic does not list what stands inside a transform that keeps state, such as center(age).
    words = [word for word in re.findall(r"[^\W\d]\w*(?!\w*[(=])", right) if word in table.names]
    wanted = [w if table.find(w) else w.partition(".")[0] for w in wanted]
    frame = table.frame({word: table.name_of(word) for word in dict.fromkeys([*wanted, *words])})
    for word in frame:
        if frame[word].dtype.kind != "f" and frame[word].nunique() * len(frame) > MOST_ENTRIES:
            raise InputError(f"{word} has too many levels, {frame[word].nunique()}, to be a factor")
    matrix = _built(spec, frame, table)
    if not matrix.shape[1]:
        raise InputError(f"the formula {text!r} has no terms")
    names = [f"{name}.{column}" for column in matrix.model_spec.column_names]
    return Design(
        parameters.index(name),
        link,
        names,
        np.asarray(matrix, dtype=float),
        matrix.model_spec,
        frame,
    )


def whitener(matrix: Array, names: list[str]) -> Array:
    """The basis that makes the columns orthogonal, of unit size. Aliased columns are refused."""
    triangle: Array = np.linalg.qr(matrix, mode="r")
    kept: list[int] = []
    for k in range(len(names)):
        part: Array = np.linalg.qr(triangle[:, [*kept, k]], mode="r")
        if len(part) > len(kept) and abs(part[-1, -1]) > ALIASED * np.linalg.norm(triangle[:, k]):
            kept.append(k)
    if aliased := [name for k, name in enumerate(names) if k not in kept]:
        raise InputError(
            f"aliased columns in the formula: {', '.join(aliased)}. On these rows each is a "
            "combination of the columns before it, so its coefficient cannot be estimated"
        )
    return np.linalg.inv(triangle) * np.sqrt(len(matrix))
