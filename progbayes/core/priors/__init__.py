"""Priors: plain records, joint ones, and those taken from PyMC."""
