"""From a grid of cells to a table, and from cells to numbers and dates."""
