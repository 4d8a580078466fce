"""The languages that a module is written in, one a folder."""
