"""From a `Problem` to its `Solution`, or to the reason why it has none."""
