"""Lifetimes that are made of other lifetimes."""
