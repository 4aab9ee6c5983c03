import functools

from typer.testing import CliRunner

from lslgraph.cli.main import app
from lslgraph.nodes.laplacian import comparison


def test_the_command_prints_and_draws_the_published_pattern(tmp_path, monkeypatch):
    monkeypatch.setattr(comparison, "compare", functools.cache(comparison.compare))
    result = CliRunner().invoke(app, ["laplacian-table", "--draw", str(tmp_path / "table.png")])
    assert (result.exit_code, result.output.count("computed")) == (0, 4)
    assert (tmp_path / "table.png").read_bytes().startswith(b"\x89PNG")
    table = comparison.compare(0)
    assert list(table) == [19, 32, 64, 128]
    assert all(row["no noise"].tripolar >= 0.95 for row in table.values())
    assert all(cell.tripolar > cell.spline for row in table.values() for cell in row.values())
    assert table[128]["no noise"].spline > 0.85 > table[19]["no noise"].spline
