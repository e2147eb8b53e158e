"""Simulated tests."""
