"""The steps of ``read``: bytes, a grid of cells, a table under its header, and its layout."""
