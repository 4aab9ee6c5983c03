import itertools

import pytest

from lslgraph.cli.commands.check import check
from lslgraph.runtime.contract.errors import UserError
from lslgraph.runtime.graph.layout import lay_out
from support.live import lslgraph, write

GRAPH = """
    nodes:
      spikes: {type: spike_bluetooth}
      recorder: {type: recorder, input: all}
"""


def draw(tmp_path, name):
    check(str(write(tmp_path / "g.yaml", GRAPH)), sim=True, draw=tmp_path / name)


def test_the_command_draws(tmp_path):
    result = lslgraph("check", write(tmp_path / "g.yaml", GRAPH), "--sim", "--draw", tmp_path / "g.png")
    assert result.returncode == 0, result.stderr
    assert b"PNG" in (tmp_path / "g.png").read_bytes()


@pytest.mark.parametrize(("name", "sign"), [("g.svg", b"spike_bluetooth"), ("g.pdf", b"%PDF")])
def test_draws_the_other_formats(tmp_path, name, sign):
    draw(tmp_path, name)
    assert sign in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(("name", "why"), [("g.gif", ".png, .svg, .pdf"), ("missing/g.png", "cannot write")])
def test_says_why_it_cannot_draw(tmp_path, name, why):
    with pytest.raises(UserError, match=why):
        draw(tmp_path, name)


def test_an_arrow_touches_only_its_own_boxes_and_shares_a_lane_only_with_its_targets_others():
    sources = {"a": "f", "b": "", "c": "ce", "d": "a", "e": "bd", "f": "d", "g": "abcdef"}
    nodes = {name: {"inputs": {each: f"{each}.out" for each in names}} for name, names in sources.items()}
    layout = lay_out(nodes, 300)
    assert len(layout.arrows) == 13
    assert [arrow[:2] for arrow in layout.arrows if arrow.is_feedback] == [("f", "a"), ("c", "c"), ("e", "c")]
    for arrow in layout.arrows:
        for (x, y), name in [(arrow.points[0], arrow.source), (arrow.points[-1], arrow.target)]:
            box = layout.boxes[name]
            assert box.x <= x <= box.x + box.width and box.y <= y <= box.y + box.height
        for (start, end), box in itertools.product(itertools.pairwise(arrow.points), layout.boxes.values()):
            (left, right), (top, bottom) = map(sorted, zip(start, end, strict=True))
            assert right <= box.x or left >= box.x + box.width or bottom <= box.y or top >= box.y + box.height
    for one, other in itertools.combinations([arrow for arrow in layout.arrows if arrow.junction], 2):
        spans = [sorted(point[1] for point in arrow.points[1:3]) for arrow in (one, other)]
        is_shared = (
            one.junction[0] == other.junction[0] and spans[0][0] <= spans[1][1] and spans[1][0] <= spans[0][1]
        )
        assert one.target == other.target or not is_shared
