"""The manual's links, tables and command lines agree with the code."""

import importlib
import re
import runpy
import shlex
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
import typer.main
import yaml

from lslgraph.cli.main import app
from lslgraph.nodes.stimulation.stimulator import Stimulator
from lslgraph.runtime import Chunk, Stream
from lslgraph.runtime.contract.context import Context
from lslgraph.runtime.contract.lease import Cause
from lslgraph.runtime.contract.runner import Runner
from lslgraph.runtime.graph.plan import RunOptions
from lslgraph.runtime.graph.planner import plan_graph
from lslgraph.runtime.launch.launch import Launch
from support.live import labels, load_recording, lslgraph, write

ROOT = Path(__file__).parents[2]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def blocks(page, language):
    return [text for kind, text in FENCE.findall(page.read_text(encoding="utf-8")) if kind == language]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands(lines):
    # `lslgraph link` is a type of LSL stream.
    lines = [line for line in lines if line.startswith("lslgraph ") and line != "lslgraph link"]
    return [shlex.split(line, comments=True)[1:] for line in lines]


def shell_commands(page):
    return commands("".join(blocks(page, "sh")).replace("\\\n", " ").splitlines())


def succeed(*arguments):
    result = lslgraph(*arguments)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@each_page
def test_links_resolve(page):
    for link in links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_leads_to_every_page_through_its_part():
    def linked(page):
        return {(page.parent / link).resolve() for link in links(page)}

    indexes = list(DOCS.glob("*/README.md"))
    assert set(indexes) <= linked(README)
    listed = {page for index in [*indexes, DOCS / "reference/instruments.md"] for page in linked(index)}
    assert set(PAGES) - listed - linked(README) <= {README}


def test_commands_and_options_exist():
    root = typer.main.get_command(app)
    for page in PAGES:
        for words in shell_commands(page) + commands(re.findall(r"`([^`]+)`", prose(page))):
            command = root if words[0].startswith("-") else root.commands.get(words[0])
            assert command, (page.name, words)
            known = {"--help", *(name for p in command.params for name in p.opts + p.secondary_opts)}
            used = {word.partition("=")[0] for word in words if re.match(r"--?[a-z]", word)}
            assert used <= known, (page.name, words)


def test_the_node_reference_is_current():
    expected = runpy.run_path(str(ROOT / "tools" / "node_reference.py"))["reference"]()
    current = (DOCS / "reference/nodes.md").read_text(encoding="utf-8") == expected
    assert current, "docs/reference/nodes.md is stale: run `python tools/node_reference.py`"


def test_the_public_names_are_listed():
    rows = re.findall(r"^\| `(lslgraph[\w.]+)` \|([^|]+)", prose(DOCS / "reference/python.md"), re.MULTILINE)
    assert len(rows) == 3
    for module, names in rows:
        assert set(re.findall(r"\w+", names)) == set(importlib.import_module(module).__all__)


def examples():
    for page in PAGES:
        for number, text in enumerate(blocks(page, "yaml")):
            if yaml.safe_load(text):
                yield pytest.param(text, id=f"{page.stem}-{number}")


def completed(text):
    """The example as a whole graph, with simulations for its files and for the nodes that it leaves out."""
    graph = yaml.safe_load(text)
    if "params" in graph:
        recorder = {"type": "recorder", "input": "eeg"}
        device = {"type": "ad7656_usb" if "clock_error" in text else "fpga_usb"}
        graph = {"node": graph | (device if "emulator" in graph["params"] else recorder)}
    if "nodes" not in graph:
        graph = {"nodes": graph}
    graph.setdefault("vars", {"subject": "01"})
    nodes = graph["nodes"]
    others = {
        "eeg": {"type": "sim_eeg", "params": {"channels": ["Cz", "Oz"]}},
        "filtered": {"type": "filter", "input": "eeg", "params": {"lowpass": 40}},
        "bands": {"type": "fft", "input": "eeg"},
        "detector": {"type": "cusum", "input": "bands"},
    }
    if "backend: fpga" in text:
        others["eeg"] = {"type": "fpga_usb"}
    if any("input" in node for node in nodes.values()):
        graph["nodes"] = others | nodes
    for node in nodes.values():
        if node["type"] == "replay":
            is_nirs = node["params"]["path"].endswith(".snirf")
            node.setdefault("simulate", {"type": "nirs_serial" if is_nirs else "sim_eeg"})
    return yaml.safe_dump(graph)


@pytest.mark.parametrize("text", list(examples()))
def test_graphs_are_valid_and_run(text):
    graph = write(Path("example.yaml"), completed(text))
    assert plan_graph(graph, RunOptions(sim=True)).nodes
    if "lsl_input" not in text:  # which needs another program's stream
        plan = plan_graph(graph, RunOptions(sim=True, offline=True, duration=2))
        assert Launch(plan, None).run(Mock()).failures == []


def test_the_readmes_commands_run():
    write(Path("seizure.yaml"), blocks(README, "yaml")[0])
    for number, words in enumerate(shell_commands(README)):
        brief = ["--duration", "1", "--headless", "--out", f"run{number}"]
        succeed(*words, *(brief if words[0] == "run" else []))


def test_the_first_experiment_runs(start):
    page = DOCS / "start/first-experiment.md"
    new, check, live, status, mark, stop, report, replay, simulate, *_hardware = shell_commands(page)
    succeed(*new)
    succeed(*check)
    run = start(*live[1:], "--headless")
    run.wait_played(2)
    for words in (status, mark, stop):
        succeed(*words)
    assert run.finish() == 0
    succeed(*report)
    assert Path("runs/one/report.html").exists()
    assert any(mark[1] in label for label in labels(load_recording("runs/one")["_events"]))
    for words, text in zip((replay, simulate), blocks(page, "yaml"), strict=False):
        write(Path(words[1]), text)
        succeed(*words, "--duration", "2")


def test_the_example_node_passes_its_test(monkeypatch, tmp_path):
    node, ports, test = blocks(DOCS / "start/writing-nodes.md", "python")
    write(Path("gain.py"), node)
    monkeypatch.syspath_prepend(tmp_path)
    names = {}
    exec(ports + test, names)
    names["test_gain"]()


@pytest.mark.parametrize("number", range(len(blocks(DOCS / "reference/python.md", "python"))))
def test_the_scripts_run(number):
    exec(blocks(DOCS / "reference/python.md", "python")[number].replace('"1 min"', '"2 s"'), {})


def test_the_example_backend_pulses():
    write(Path("parallel.py"), blocks(DOCS / "reference/triggers.md", "python")[0])
    (port := Path("port")).write_bytes(b"\xff" * 4)
    node = Stimulator(backend="parallel.py:ParallelPort", options={"address": 2, "path": "port"})
    runner = Runner(node, Context(arm=True), {"in": Stream.events()})
    runner.start()
    assert runner.feed("in", Chunk.events([time.monotonic()], ["seizure"]))[0][1].labels == ["stim"]
    runner.close()
    assert port.read_bytes() == b"\xff\xff\0\xff"


def test_the_table_of_what_disarms_is_the_codes():
    rows = re.findall(
        r"^\| `(\w+)` \|[^|]+\|([^|]+)\|([^|]+)\|$", prose(DOCS / "reference/stimulation.md"), re.MULTILINE
    )
    assert [(name, bool(dry.strip()), "yes" in fails) for name, dry, fails in rows] == [
        (cause.name.lower(), cause.value.holds_for_dry_runs, cause.value.fails_the_run) for cause in Cause
    ]
