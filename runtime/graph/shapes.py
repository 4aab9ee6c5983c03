"""Asks a node for its output shapes, given those of its inputs. Nothing is opened."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

from ..contract.errors import NodeError
from ..contract.node import Playback, trait
from ..contract.registry import describe_exception
from ..contract.runner import Runner, feedback_stream, lead_of
from ..contract.stream import Stream
from .plan import PlannedNode


def describe_node(node: PlannedNode, planned: Mapping[str, PlannedNode]) -> None:
    """Fill in the node's streams, notices and length. Raises NodeError."""
    inputs = {
        name: feedback_stream(str(ref), node.context) if is_feedback else planned[ref.node].streams[ref.port]
        for name, ref in node.inputs.items()
        if (is_feedback := name in node.timing.feedback)
        or (ref.node in planned and ref.port in planned[ref.node].streams)
    }
    for name, stream in inputs.items():
        wanted = node.node_class.inputs.get(name) or node.node_class.inputs.get("*", "any")
        if wanted == ("signal" if stream.is_events else "events"):
            found = "events (markers)" if stream.is_events else "a signal"
            raise NodeError(f"the input {stream.name} carries {found}, which this node cannot take")
    notices: list[str] = []

    def report(event: dict[str, Any]) -> None:
        if event["event"] == "notice" and event["message"] not in notices:
            notices.append(event["message"])

    try:
        runner = Runner(node.build(), dataclasses.replace(node.context, report=report), inputs)
        node.has_unknown_input = len(inputs) < len(node.inputs)
        if node.has_unknown_input:
            node.streams = runner.named(event_streams(node))
            with contextlib.suppress(LookupError, StopIteration):  # its lead may depend on that input
                node.lead = lead_of(runner.node)
        else:
            node.streams, node.lead = runner.describe(), runner.lead
        node.jitter = trait(runner.node, "_jitter_in_time") or 0.0
        node.context.synthetic |= any(stream.synthetic for stream in node.streams.values())
        if isinstance(runner.node, Playback):
            node.length = runner.node.length()
    except NodeError:
        raise
    except (Exception, SystemExit) as error:
        raise NodeError(f"describe() failed with {describe_exception(error)}") from None
    if node.context.sim and node.is_source and not (node.is_playback or node.context.synthetic):
        notices.append("it has no emulator and no `simulate` block, so it is the real thing under --sim too")
    node.notices = notices


def event_streams(node: PlannedNode) -> dict[str, Stream]:
    return {port: Stream.events() for port, kind in node.node_class.outputs.items() if kind == "events"}
