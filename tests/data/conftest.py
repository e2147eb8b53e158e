import pytest

import progbayes as pb


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as the file test.csv."""

    def read(content, **options):
        path = tmp_path / "test.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pb.read(path, **options)

    return read
