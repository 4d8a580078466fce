"""Stage 1: read a formula.

In: LaTeX, and the `Vocabulary` of declared names. Out: a `ParsedFormula`, with a syntax tree for
each side, or `Unreadable` with the place. The text becomes marks, then tokens, then nodes, and
each keeps its span of the text. Nothing here knows what a name means.
"""
