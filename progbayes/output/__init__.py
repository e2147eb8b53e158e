"""Figures, reports and files."""
