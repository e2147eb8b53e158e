"""Exact confidence bounds, where the model and the design have a pivot.

A pivot turns the data into a confidence distribution of the parameters. Bounds are its quantiles.
"""
