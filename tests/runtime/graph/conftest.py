from pathlib import Path

import pytest

from lslgraph.runtime.graph.plan import RunOptions
from lslgraph.runtime.graph.planner import plan_graph
from lslgraph.runtime.graph.problems import GraphError


@pytest.fixture
def plan(tmp_path, monkeypatch):
    """Plans text or bytes as g.yaml, in the working folder."""
    monkeypatch.chdir(tmp_path)

    def plan_text(content, sets=(), variables=None, **options):
        Path("g.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return plan_graph(Path("g.yaml"), RunOptions(**options), sets, variables)

    return plan_text


@pytest.fixture
def refusal(plan):
    """The messages with which a graph is refused."""

    def messages(*arguments, **options):
        with pytest.raises(GraphError) as caught:
            plan(*arguments, **options)
        return [str(problem) for problem in caught.value.problems]

    return messages
