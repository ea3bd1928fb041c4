import pytest


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file with no extension, as an upload has none."""

    def write(content):
        path = tmp_path / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
