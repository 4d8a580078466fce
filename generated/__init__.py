"""One module per built-in model, written by `derive generate`."""
