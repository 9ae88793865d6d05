"""The command line, run in this process and in an empty folder."""

import shlex

import pytest
from typer.testing import CliRunner

from seasonal_symbolic.cli.console import DEBUG
from seasonal_symbolic.cli.main import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a line, and checks its exit status and that no exception escaped."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv(DEBUG, raising=False)

    def run(line, status=0):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
