"""The ways in which a module has expected information."""

import numpy as np

from .arrays import Array, Kernel
from .rows import Data, Kind

# How far the log of a density's total may be from zero: what quadrature itself allows.
MASS_TOLERANCE = 1e-6


class Layout:
    """Where a kernel puts its outputs: the value, the score, the Hessian's upper triangle."""

    def __init__(self, parameters: int) -> None:
        self.shape = (parameters,)
        self.pairs = parameters * (parameters + 1) // 2
        self.outputs = 1 + parameters + self.pairs
        self.score = slice(1, 1 + parameters)
        upper = np.triu_indices(parameters)
        self.square = np.zeros((parameters, parameters), dtype=np.intp)  # places in the triangle
        self.square[upper] = self.square.T[upper] = np.arange(self.pairs)
        self.hessian = self.square + 1 + parameters


class Information:
    """The expected information of exact rows."""

    kind: Kind | None = None  # for which `prepare` must keep rows, in Data.design

    def matrix(self, theta: Array, data: Data, layout: Layout) -> Array:
        raise NotImplementedError

    def statistics(self, theta: Array, data: Data, layout: Layout) -> Array:
        """The means of the sufficient statistics, where they have a closed form."""
        raise NotImplementedError


class NoInformation(Information):
    def __init__(self, message: str) -> None:
        self.message = message

    def matrix(self, theta: Array, data: Data, layout: Layout) -> Array:
        raise ValueError(self.message)


class SummedInformation(Information):
    """A kernel gives each row's and then, if `with_mass`, the log of its density's total."""

    def __init__(self, kind: Kind, with_mass: bool = False) -> None:
        self.kind, self.with_mass = kind, with_mass

    def matrix(self, theta: Array, data: Data, layout: Layout) -> Array:
        totals = data.total(data.design, 0, theta, layout.pairs + self.with_mass)
        if self.with_mass and np.any(abs(totals[..., -1]) > MASS_TOLERANCE * data.count):
            raise ValueError(
                "this model has no expected information: exp(loglik) does not total 1 over the "
                "data's range; give the model its `support`, and every constant of the density"
            )
        return totals[..., layout.square]


class ClosedInformation(Information):
    """An exponential family's: a kernel gives it from what truncation adds to a row's score."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    @np.errstate(all="ignore")
    def means(self, order: int, theta: Array, data: Data, layout: Layout) -> tuple[Array, Array]:
        """The kernel's outputs, and the totals of the rows that truncate."""
        truncation = data.total(data.truncation, 2, theta, layout.outputs)
        tilt = np.moveaxis(truncation[..., layout.score], -1, 0) / data.count
        values = self.kernel(order, *np.moveaxis(theta, -1, 0), *data.constants, *tilt)
        return np.stack(np.broadcast_arrays(tilt[0], *values)[1:], axis=-1), truncation

    def matrix(self, theta: Array, data: Data, layout: Layout) -> Array:
        each, truncation = self.means(0, theta, data, layout)
        count = np.asarray(data.count)[..., None, None]
        return count * each[..., layout.square] - truncation[..., layout.hessian]

    def statistics(self, theta: Array, data: Data, layout: Layout) -> Array:
        return self.means(1, theta, data, layout)[0][..., layout.pairs :]
