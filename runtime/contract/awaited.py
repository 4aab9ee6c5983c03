"""A stream whose sender has not appeared yet, and the nodes that cannot start without its shape."""

import contextlib
import importlib
from collections.abc import Mapping
from typing import Any

from .actuator import Actuator
from .errors import NodeError
from .held_gaps import Emission
from .node import Monitor, Playback
from .runner import Runner
from .stream import Stream

AWAITED = Stream.events().replace(type="Awaited")
"""It has no samples. The real stream follows it as a new shape."""
HAS_APPEARED = "its sender has appeared"
"""The reason of the gap that tells of it on a port of events. Nothing is missing there."""


def is_awaited(stream: Stream) -> bool:
    return stream.type == AWAITED.type and stream.is_events


class WaitingRunner(Runner):
    """While an input is awaited, the node is not called at all, and its own signals are awaited too."""

    def start(self, state: bytes | None = None) -> None:
        self.is_waiting = self._lacks_input()
        if not self.is_waiting:
            return super().start(state or None)
        if isinstance(self.node, Actuator | Playback):
            raise NodeError("it cannot start without its input, so that cannot be `optional`")
        for module in self.node.preload:  # now, so that it is quick to start
            with contextlib.suppress(ImportError):
                importlib.import_module(module)
        self.describe()

    def wake(self) -> bool:
        """An input has a new shape. False if the node was running already."""
        was_waiting = self.is_waiting
        if was_waiting:
            self.start()
        return was_waiting

    def describe(self) -> dict[str, Stream]:
        if not self.is_waiting:
            return super().describe()
        kinds: Mapping[str, str] = self.node.outputs
        self.streams = self.named(
            {port: Stream.events() if kind == "events" else AWAITED for port, kind in kinds.items()}
        )
        return self.streams

    def require_started(self) -> None:
        if self.is_waiting:
            raise NodeError("it has not started, as an optional input has yet to appear")

    def snapshot(self) -> bytes:
        return b"" if self.is_waiting else super().snapshot()

    def change(self, params: dict[str, Any], names: list[str]) -> bool:
        self.require_started()
        return super().change(params, names)

    def held_from(self) -> float:
        return float("inf") if self.is_waiting else super().held_from()

    def finish(self) -> list[Emission]:
        return [] if self.is_waiting else super().finish()

    def _lacks_input(self) -> bool:
        """A port that takes events needs no shape."""
        node = self.node
        return not (node.records or isinstance(node, Monitor)) and any(
            is_awaited(stream) and node.inputs.get(name, node.inputs.get("*")) != "events"
            for name, stream in node.input_streams.items()
        )
