"""Holding generated code against mpmath: where to look, and the comparison."""
