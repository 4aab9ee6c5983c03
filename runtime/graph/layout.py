"""Where a graph's boxes and arrows go. Data flows downwards, and y grows downwards."""

from collections.abc import Mapping
from typing import Any, NamedTuple

BOX_HEIGHT, GAP, LANE = 36.0, 14.0, 8.0
Point = tuple[float, float]


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class Arrow(NamedTuple):
    source: str
    target: str
    points: list[Point]


class Layout(NamedTuple):
    boxes: dict[str, Box]
    arrows: list[Arrow]
    height: float


def lay_out(nodes: Mapping[str, Any], width: float, columns: int) -> Layout:
    """`nodes` are those of `describe_plan`. An arrow that skips rows runs down a lane at the right."""
    sources = {
        name: list(dict.fromkeys(ref.partition(".")[0] for ref in node["inputs"].values()))
        for name, node in nodes.items()
    }
    rows = _rows(sources, columns)
    row_of = {name: number for number, row in enumerate(rows) for name in row}
    far = [name for name in nodes if any(row_of[name] - row_of[each] > 1 for each in sources[name])]
    lane_width = min(LANE, width / 5 / max(len(far), 1))
    room = width - (GAP + lane_width * len(far) if far else 0)
    boxes = {}
    for number, row in enumerate(rows):
        pitch = (room + GAP) / len(row)
        for column, name in enumerate(row):
            boxes[name] = Box(column * pitch, number * (BOX_HEIGHT + GAP), pitch - GAP, BOX_HEIGHT)
    arrows = []
    for target, names in sources.items():
        for source in names:
            start, end = boxes[source], boxes[target]
            if row_of[target] - row_of[source] == 1:
                points = _straight(start, end)
            else:
                lane = room + GAP + lane_width * far.index(target)
                points = _to_lane(start, lane, room, 1) + _to_lane(end, lane, room, -1)[::-1]
            arrows.append(Arrow(source, target, points))
    return Layout(boxes, arrows, max(len(rows) * (BOX_HEIGHT + GAP) - GAP, 0))


def _rows(sources: dict[str, list[str]], columns: int) -> list[list[str]]:
    depth: dict[str, int] = {}
    for name, names in sources.items():
        depth[name] = max((depth[each] + 1 for each in names), default=0)
    levels = [[name for name in depth if depth[name] == level] for level in sorted(set(depth.values()))]
    return [level[first : first + columns] for level in levels for first in range(0, len(level), columns)]


def _straight(start: Box, end: Box) -> list[Point]:
    left, right = max(start.x, end.x), min(start.x + start.width, end.x + end.width)
    top = start.y + start.height
    if right - left > GAP:
        return [((left + right) / 2, top), ((left + right) / 2, end.y)]
    x_from, x_to = start.x + start.width / 3, end.x + end.width / 3
    return [(x_from, top), (x_from, top + GAP / 2), (x_to, top + GAP / 2), (x_to, end.y)]


def _to_lane(box: Box, lane: float, room: float, side: int) -> list[Point]:
    """From a box to the lane, passing below (1) or above (-1) any box in the way."""
    right, middle = box.x + box.width, box.y + box.height / 2
    if right > room - 1:
        return [(right, middle + 5 * side), (lane, middle + 5 * side)]
    edge = middle + side * box.height / 2
    between = edge + GAP * (0.3 if side > 0 else -0.55)
    return [(right - GAP, edge), (right - GAP, between), (lane, between)]


def arrowhead(arrow: Arrow) -> list[Point]:
    (x_before, y_before), (x, y) = arrow.points[-2:]
    dx, dy = (x > x_before) - (x < x_before), (y > y_before) - (y < y_before)
    return [(x, y), (x - 6 * dx + 4 * dy, y - 6 * dy + 4 * dx), (x - 6 * dx - 4 * dy, y - 6 * dy - 4 * dx)]
