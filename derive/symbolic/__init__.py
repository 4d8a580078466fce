"""Models, special functions and expectations, in SymPy."""
