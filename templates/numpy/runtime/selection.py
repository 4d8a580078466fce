"""A costly method, run on just the elements that need it."""

from collections.abc import Callable

import numpy as np

from .arrays import Condition, Outputs, Real

ELEMENTS_AT_ONCE = 256  # with hundreds of nodes each, their arrays still fit in the cache


def computed_where(
    when: Condition, method: Callable[..., Outputs], values: Outputs, otherwise: Outputs
) -> Outputs:
    """The method's outputs where `when` holds, and `otherwise` elsewhere.

    The values are broadcast, and the method gets them as flat arrays of one length.
    """
    shape = np.broadcast_shapes(*map(np.shape, values))
    results = [np.full(shape, other, float) for other in otherwise]
    places = np.flatnonzero(np.broadcast_to(when, shape))
    columns = [np.full(shape, value, float).ravel() for value in values]
    for first in range(0, places.size, ELEMENTS_AT_ONCE):
        block = places[first : first + ELEMENTS_AT_ONCE]
        for result, output in zip(results, method(*(column[block] for column in columns))):
            result.flat[block] = output
    return [result[()] for result in results]


def as_arrays(*values: Real) -> Outputs:
    """The values as NumPy's doubles, whose arithmetic never raises as a Python float's can."""
    return [np.asarray(value, float) for value in values]
