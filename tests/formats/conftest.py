import pytest

from crpgym.formats import read


@pytest.fixture
def load(tmp_path):
    """Read `content` (text or bytes) as a file."""

    def load(content, name="bay.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load
