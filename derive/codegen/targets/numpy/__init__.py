"""Python on NumPy and SciPy."""
