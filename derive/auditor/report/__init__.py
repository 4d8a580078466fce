"""Stage 5: say what was found.

In: each claim's judgement and repairs. Out: a `Finding` for each claim, and the findings as text,
Markdown or HTML. The starter claims file is written here too.
"""
