"""One family of lifetimes a file."""
