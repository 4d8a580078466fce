"""Printed formulas, held against the derivation.

A claims file goes in and a `Report` comes out. `audit.py` takes each claim through the stages,
and each stage imports only those before it:

    latex -> meaning -> judge -> repair -> report
"""
