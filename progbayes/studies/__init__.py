"""Simulation studies: many tests, each analysed, with the results tallied."""
