"""From a model to a standalone NumPy module; `pipeline` reads top to bottom."""
