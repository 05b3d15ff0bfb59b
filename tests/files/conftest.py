import pytest

from ginicov._files import FileOptions, read_file


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file whose name tells nothing."""

    def saved(content):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


@pytest.fixture
def read(saved):
    return lambda content, **options: read_file(saved(content), FileOptions(**options))
