"""Generated functions other than the likelihood, such as a family's moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from derive.arrays import Array, Column


class Linearised(NamedTuple):
    """Values, and their derivatives along one more axis."""

    values: Array
    jacobian: Array


class Expansion(NamedTuple):
    values: Array  # (..., outputs)
    jacobian: Array  # (..., outputs, arguments)
    hessians: Array  # (..., outputs, arguments, arguments)


@dataclass(frozen=True)
class GeneratedFormula:
    """An entry of a module's FORMULAS. Its inputs are the arguments, then what is given."""

    function: Callable[..., Sequence[Column]]
    arguments: int  # how many of the inputs it is differentiated in
    outputs: Sequence[str]

    def values(self, *inputs: Column) -> Array:
        return self._results(0, inputs)[..., : len(self.outputs)]

    def linearised(self, *inputs: Column) -> Linearised:
        return self._first_order(self._results(1, inputs))

    def expansion(self, *inputs: Column) -> Expansion:
        results, count = self._results(2, inputs), len(self.outputs)
        shape = (*results.shape[:-1], count)
        triangles = results[..., count * (1 + self.arguments) :].reshape(*shape, -1)
        rows, columns = np.triu_indices(self.arguments)
        hessians = np.empty((*shape, self.arguments, self.arguments))
        hessians[..., rows, columns] = hessians[..., columns, rows] = triangles
        return Expansion(*self._first_order(results), hessians)

    def _first_order(self, results: Array) -> Linearised:
        count = len(self.outputs)
        slopes = results[..., count : count * (1 + self.arguments)]
        jacobian = slopes.reshape(*results.shape[:-1], count, self.arguments)
        return Linearised(results[..., :count], jacobian)

    @np.errstate(all="ignore")
    def _results(self, order: int, inputs: Sequence[Column]) -> Array:
        """All that the function returns, along the last axis."""
        arrays = [np.asarray(value, dtype=float)[()] for value in inputs]
        results = self.function(order, *arrays)
        flat = np.empty((*np.broadcast_shapes(*map(np.shape, arrays)), len(results)))
        for k, result in enumerate(results):
            flat[..., k] = result
        return flat


class LineFormulas(NamedTuple):
    """A family's straight probability plot: link(F(x)) = slope * abscissa(x) + intercept."""

    link: GeneratedFormula
    abscissa: GeneratedFormula
    from_line: GeneratedFormula  # the parameters, from the line's coefficients
    to_line: GeneratedFormula


class ScipyTwin(NamedTuple):
    name: str  # in scipy.stats
    keywords: GeneratedFormula
