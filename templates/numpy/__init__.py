"""The templates of NumPy modules."""
