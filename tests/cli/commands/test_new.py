import json
import subprocess
import sys
import tomllib

import pytest
import yaml
from jsonschema import Draft202012Validator

from lslgraph.cli.commands.new import Kind, new
from lslgraph.runtime.contract.errors import UserError
from lslgraph.runtime.graph.finding import shipped_graphs
from support.live import load_recording, lslgraph


def succeed(folder, *arguments):
    result = lslgraph(*arguments, cwd=folder)
    assert result.returncode == 0, result.stderr


def run_offline(folder, graph):
    succeed(folder, "run", graph, "--offline", "--headless", "--duration", 1)
    (run,) = (folder / "runs").iterdir()
    return load_recording(run)


def use_type(folder, node_type):
    nodes = {
        "eeg": {"type": "sim_eeg"},
        "smooth": {"type": node_type, "input": "eeg"},
        "recorder": {"type": "recorder", "input": "all"},
    }
    (folder / "uses.yaml").write_text(yaml.safe_dump({"nodes": nodes}))
    assert len(run_offline(folder, "uses.yaml")["smooth"]["time_stamps"])


def test_a_shipped_graph_is_copied_with_its_comments_and_an_existing_schema_is_kept(tmp_path):
    (tmp_path / "graph.schema.json").write_text("{}")
    succeed(tmp_path, "new", "graph", "mine", "--from", "neurofeedback")
    assert (tmp_path / "graph.schema.json").read_text() == "{}"
    original = shipped_graphs()["neurofeedback"].read_text()
    copied = (tmp_path / "mine.yaml").read_text().partition("\n")[2]
    assert copied == original.replace("name: neurofeedback", 'name: "mine"')
    refused = lslgraph("new", "graph", "other", "--from", "neurofedback", cwd=tmp_path)
    assert refused.returncode == 2 and "Did you mean 'neurofeedback'" in refused.stderr
    assert not (tmp_path / "other.yaml").exists()


@pytest.mark.parametrize(
    "text", ["{nodes: {name: {}}, name: old}", "\ufeffname: >\r\n  old\r\nnodes: {name: {}}\r\n"]
)
def test_only_the_name_of_a_copy_changes(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graph.schema.json").touch()  # making one would take most of the time
    (tmp_path / "old.yaml").write_bytes(text.encode())
    new(Kind.graph, "on", "old.yaml")
    assert yaml.safe_load((tmp_path / "on.yaml").read_text()) == {"name": "on", "nodes": {"name": {}}}


@pytest.mark.parametrize("content", [b"", b"[1]", b"a: [", b"\xff\xfe", b"[" * 5000])
def test_what_is_no_graph_is_not_copied(tmp_path, monkeypatch, content):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.yaml").write_bytes(content)
    with pytest.raises(UserError, match="is not a graph"):
        new(Kind.graph, "copy", "old.yaml")


def test_a_new_graph_fits_its_schema_and_runs(tmp_path):
    succeed(tmp_path, "new", "graph", "first")
    schema = json.loads((tmp_path / "graph.schema.json").read_text())
    Draft202012Validator(schema).validate(yaml.safe_load((tmp_path / "first.yaml").read_text()))
    assert len(run_offline(tmp_path, "first.yaml")["filtered"]["time_stamps"])


def test_a_new_node_passes_its_test_and_runs(tmp_path):
    succeed(tmp_path, "new", "node", "my_smoother")
    result = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    use_type(tmp_path, "my_smoother.py:MySmoother")


def test_a_new_plugin_offers_its_type(tmp_path, monkeypatch):
    succeed(tmp_path, "new", "plugin", "my_smoother")
    project = tomllib.loads((tmp_path / "my_smoother/pyproject.toml").read_text())["project"]
    # The metadata that pip would write. `make install-check` does it with pip.
    info = tmp_path / "my_smoother/src/my_smoother-0.1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: my_smoother\nVersion: 0.1.0\n")
    target = project["entry-points"]["lslgraph.nodes"]["my_smoother"]
    (info / "entry_points.txt").write_text(f"[lslgraph.nodes]\nmy_smoother = {target}\n")
    monkeypatch.setenv("PYTHONPATH", str(info.parent))
    use_type(tmp_path, "my_smoother")


@pytest.mark.parametrize("name", ["class", "none", "a/b", "filter", "numpy", "signal", "aux", "taken"])
def test_a_refusal_writes_nothing(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test_taken.py").write_text("mine")
    with pytest.raises(UserError, match=name):
        new(Kind.node, name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
