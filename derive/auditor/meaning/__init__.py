"""Stage 2: say what a claim states.

In: a `Claim`, and its `Setting`, which is the model and the paper's notation. Out: a `Statement`,
which holds pairs of SymPy expressions that should be equal.
"""
