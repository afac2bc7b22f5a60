import pytest

import bigjump as bj


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "losses.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return bj.read_losses(path, **options)

    return read
