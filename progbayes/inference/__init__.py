"""From data to estimates, intervals, posteriors and checks."""
