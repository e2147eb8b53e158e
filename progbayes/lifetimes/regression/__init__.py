"""Lifetimes whose parameters depend on covariates."""
