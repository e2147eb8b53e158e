"""How long a test takes."""
