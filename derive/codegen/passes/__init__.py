"""The passes, one a file. `pipeline` runs them: spell, stabilise, lower, differentiate, split,
outline, reduce. `limits` serves `stabilise`. None knows the language that is written."""
