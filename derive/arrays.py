"""The kinds of NumPy array that pass between the packages."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
Selection = Integers | Mask | slice  # some of an array's rows
Column = float | Array  # a value for each row, or one for all of them


def at_rows(column: Column, rows: Selection) -> Column:
    return column[rows] if isinstance(column, np.ndarray) and column.ndim else column


def inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix whose rows may differ vastly in units."""
    scale = np.sqrt(abs(matrix.diagonal(0, -1, -2)))
    units = scale[..., None] * scale[..., None, :]
    return np.linalg.inv(matrix / units) / units
