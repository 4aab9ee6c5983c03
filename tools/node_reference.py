"""Writes docs/reference/nodes.md from the built-in node types: `python tools/node_reference.py`."""

import inspect
import re
from collections.abc import Sequence
from pathlib import Path

from lslgraph.cli.commands.nodes import command_help, inputs_text, parameters_of, ports_text
from lslgraph.runtime import Node
from lslgraph.runtime.contract.registry import built_in_types, load_class
from lslgraph.runtime.graph.reference import summary

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "nodes.md"
DEFAULTS = {None: "required", "null": "none"}
INTRODUCTION = """<!-- Written by `python tools/node_reference.py`. Change the nodes' code, not this page. -->
# Nodes

`lslgraph nodes TYPE` prints the same, for plug-ins too. A node's first output is its main one. An adjustable
parameter can be [set during a run](../start/running.md#acting-on-a-running-graph). A duration is seconds, or
has a unit: `250 ms`, `5 min`. Where the default is none, `null` gives that too."""


def reference() -> str:
    points = built_in_types().values()
    types = dict(sorted((point.name, load_class(point.value)) for point in points))
    index = table(["Type", "Does"], [[f"[`{name}`](#{name})", summary(node)] for name, node in types.items()])
    return "\n\n".join([INTRODUCTION, index, *(section(*item) for item in types.items())]) + "\n"


def section(name: str, node: type[Node]) -> str:
    parts = [
        f"## `{name}`",
        inspect.cleandoc(node.__doc__ or ""),
        f"Inputs: {inputs_text(node)}. Outputs: {ports_text(node.outputs)}.",
    ]
    if parameters := parameters_of(node):
        rows = [
            [f"`{key}`", kind, DEFAULTS.get(default, f"`{default}`"), "yes" if adjustable else "", text]
            for key, kind, default, adjustable, text in parameters
        ]
        parts.append(table(["Parameter", "Type", "Default", "Adjustable", "Meaning"], rows))
    if commands := command_help(node):
        parts.append(table(["Command", "Does"], [[f"`{call}`", text] for call, text in commands.items()]))
    # Outside backticks, Markdown would take <node> for a tag and hide it.
    return re.sub(
        r"`[^`]*`|<(?=\w)", lambda found: "\\<" if found[0] == "<" else found[0], "\n\n".join(parts)
    )


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(head), "|---" * len(head) + "|", *map(line, rows)])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
