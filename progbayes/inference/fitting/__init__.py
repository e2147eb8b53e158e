"""Finding maxima, of one data set or of a batch."""
