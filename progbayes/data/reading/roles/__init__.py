"""Which column holds the times, the status and the counts."""
