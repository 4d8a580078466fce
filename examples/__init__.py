"""Worked examples: data, models and studies."""
