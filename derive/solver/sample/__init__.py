"""From a table and the options to a `Sample`: rows with roles, classes and design matrices."""
