"""Filling in the numbers that a design leaves to ``Choose``."""
