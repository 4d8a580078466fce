"""Stage 3: give the verdict.

In: a `Claim` and its `Setting`. Out: a `Judgement`, with the verdict and any counterexample. A
worked example is fitted instead, and gives an `ExampleJudgement`.
"""
