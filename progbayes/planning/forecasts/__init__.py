"""The failures that have not been seen yet."""
