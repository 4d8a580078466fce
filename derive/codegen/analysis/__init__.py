"""Questions that the passes ask about SymPy expressions. Nothing here rewrites a likelihood."""
