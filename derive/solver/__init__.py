"""Fitting generated modules to data. `fitting` takes one table through the stages, in order:

sample     from a table to rows with roles, and design matrices
problems   what is maximised
optimise   the maximum, or the reason why there is none
inference  errors, intervals, tests and derived quantities
methods    the papers' own procedures, each checked against that maximum
"""
