"""The built-in models: mathematics only."""
