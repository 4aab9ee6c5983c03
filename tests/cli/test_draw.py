import itertools

import pytest

from lslgraph.runtime.graph.layout import lay_out
from support.live import lslgraph, write

GRAPH = """
    nodes:
      spikes: {type: spike_bluetooth}
      recorder: {type: recorder, input: all}
"""


def draw(tmp_path, name):
    return lslgraph("check", write(tmp_path / "g.yaml", GRAPH), "--sim", "--draw", tmp_path / name)


@pytest.mark.parametrize(
    ("name", "sign"), [("g.png", b"PNG"), ("g.svg", b"spike_bluetooth"), ("g.pdf", b"%PDF")]
)
def test_draws_each_format(tmp_path, name, sign):
    result = draw(tmp_path, name)
    assert result.returncode == 0, result.stderr
    assert sign in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(("name", "why"), [("g.gif", ".png, .svg, .pdf"), ("missing/g.png", "cannot write")])
def test_says_why_it_cannot_draw(tmp_path, name, why):
    result = draw(tmp_path, name)
    assert result.returncode != 0
    assert why in result.stderr and "Traceback" not in result.stderr


def test_arrows_run_downwards_and_through_no_box():
    sources = {"a": "", "b": "", "c": "", "d": "a", "e": "bd", "f": "d", "g": "abcdef"}
    nodes = {name: {"inputs": {each: f"{each}.out" for each in names}} for name, names in sources.items()}
    layout = lay_out(nodes, 400, 2)
    assert len(layout.arrows) == 10
    for arrow in layout.arrows:
        assert layout.boxes[arrow.source].y < layout.boxes[arrow.target].y
        for (start, end), box in itertools.product(itertools.pairwise(arrow.points), layout.boxes.values()):
            (left, right), (top, bottom) = map(sorted, zip(start, end, strict=True))
            assert right <= box.x or left >= box.x + box.width or bottom <= box.y or top >= box.y + box.height
