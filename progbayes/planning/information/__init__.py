"""How much a test can tell."""
