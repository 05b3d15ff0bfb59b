import pytest

from ginicov._cli import main


@pytest.fixture
def run(capsys):
    """Run the command in this process, and return its status, output and remarks."""

    def run(*args):
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
