"""Bounds on parameters and on functions of them."""
