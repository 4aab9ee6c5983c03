"""Calls a command in the test's own process, where starting one would take longer than the work."""

from typer.testing import CliRunner

from lslgraph.cli.main import app


def output_of(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output
