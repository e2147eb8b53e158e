"""From the columns and their roles to life data."""
