"""Life-test data: the container, the file reader and the published data sets."""
