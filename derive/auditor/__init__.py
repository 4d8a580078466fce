"""Printed formulas, held against the derivation."""
