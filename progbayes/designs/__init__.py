"""What the experimenter decides, and whether data could have come from it."""
