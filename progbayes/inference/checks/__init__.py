"""Checks of a model, and comparisons of several."""
