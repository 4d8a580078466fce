"""The code that generated modules share. It is copied into them, and never imported by them.

A module gets each top-level definition that it uses, with the comment above it, so a name must
be defined only once in this folder. Import nothing but the standard library, NumPy and SciPy.
"""
