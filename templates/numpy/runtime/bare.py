"""What bare functions need, to take any numbers and to give a result for every row."""

import numpy as np

from .arrays import Real


def as_floats(*values: Real) -> list[Real]:
    """NumPy's floats, which give inf or NaN where Python's would raise."""
    return [np.asarray(value, dtype=float)[()] for value in values]


def per_row(result: Real | list[Real] | list[list[Real]], *given: Real) -> Real:
    """A number, a vector or a matrix for each row of the given values. The rows come first."""
    rows = np.broadcast_shapes(*map(np.shape, given))
    if isinstance(result, list):
        return np.stack([per_row(entry, *given) for entry in result], axis=len(rows))
    return result + np.zeros(rows)
