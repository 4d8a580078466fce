"""Stage 4: find the smallest edit that makes a refuted formula true.

In: a `Claim` and its `Judgement`. Out: the smallest `Repair` with its ties, and a `Mend` for each
definition that is at fault. Edits are screened in floating point, and the judge confirms them.
"""
