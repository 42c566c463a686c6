import pytest

from bayesmort.cli import main


@pytest.fixture
def run(capsys):
    """Run the command line in this process, and give its status, output and messages."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return call
