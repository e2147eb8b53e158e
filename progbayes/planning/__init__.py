"""Questions about a test that has not been run yet."""
