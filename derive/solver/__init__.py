"""Fitting generated modules to data."""
