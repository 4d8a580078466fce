"""The slow, separate evaluator, in mpmath, that everything else is held against."""
