"""Life data as plain arrays: the rows, and the observations that the likelihood sees."""
