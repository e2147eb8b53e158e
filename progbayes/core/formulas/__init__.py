"""Regression formulas, and the covariates that they read."""
