"""Models, special functions and expectations, in SymPy."""

from derive.symbolic import higher_functions  # noqa: F401  (it completes the table of functions)
