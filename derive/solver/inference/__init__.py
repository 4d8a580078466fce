"""From a `Solution` to errors, intervals, tests, derived quantities and goodness of fit."""
