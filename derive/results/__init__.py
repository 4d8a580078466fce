"""What the public functions return, and its text, notebook views, plots and pickles."""
