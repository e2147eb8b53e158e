"""Searches for the best scheme.

Here a scheme is held as its *path*: for each failure, the units withdrawn before it. A path starts
at 0 and never falls. A *corridor* is all the paths between a lowest and a highest one.
"""
