"""One removal rule a file."""
