"""From a likelihood and its data to a `Problem`: a function to maximise, and its starts."""
