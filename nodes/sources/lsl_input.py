"""Another program's LSL stream as a source."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ...runtime import Chunk, Device, DeviceError, Duration, Gap, NodeError, Stream
from ...runtime.node import Emitted
from ...runtime.transport.lsl import StreamLost
from .lsl_connection import Connection
from .lsl_dejitter import Dejitter
from .lsl_search import find_one
from .lsl_shape import Shape, differences

Text = Annotated[str, Field(coerce_numbers_to_str=True)]
# Reconnecting loses samples, so a sender may pause for longer than an instrument.
SILENCE_S = 10.0


class LslInput(Device):
    """Any LSL stream, on this host's clock and with voltages in microvolts. Exactly one must match.

    `markers` carries a stream of text, or of numbers whose type says markers, as plain events. With
    `dejitter`, `stamps` carries the stamp that the sender gave each sample.
    """

    outputs = {"signal": "any", "markers": "events", "stamps": "signal"}

    name: Text | None = None
    """The stream's name, exactly."""
    type: Text | None = None
    """The stream's type, such as EEG or Markers, exactly."""
    source_id: Text | None = None
    """The stream's source_id, exactly."""
    hostname: Text | None = None
    """The name of the machine that sends it, exactly."""
    wait: Annotated[Duration, Field(ge=0)] = 10.0
    """How long to wait for the stream at the start. Keep it under the node's `start_timeout`."""
    dejitter: bool = False
    """Space a regular stream's stamps evenly, at its true rate. The port `stamps` keeps the originals."""
    labels: list[Text] | None = None
    """A label for each channel, in place of the stream's own."""
    unit: Text | list[Text] | None = None
    """The unit of the channels that state none; or a list of units, in place of the stream's own."""

    def __init__(self, **params: object) -> None:
        super().__init__(**params)
        self.first_seen: Stream | None = None

    def describe(self) -> dict[str, Stream] | None:
        if not self._wanted():
            raise NodeError("say which stream to take: give a name, type, source_id or hostname")
        if self.first_seen is None:
            return None
        stream = Shape(self.first_seen, self.labels, self.unit).stream
        rate = stream.rate if self.dejitter else 0.0
        return {"signal": stream, "stamps": Stream.signal(["stamp"], rate, "seconds", "Stamps")}

    def open(self) -> None:
        self._connection: Connection | None = None
        self._dejitter: Dejitter | None = None
        # Once the shape is known the node can start without its stream, and `begin` looks for it.
        if self.first_seen is None:
            self.first_seen = self._connect(self.wait).stream
        try:
            self._shape = Shape(self.first_seen, self.labels, self.unit)
        except NodeError:
            self.close()
            raise
        for message in self._shape.notices:
            self.notice(message)
        if self.dejitter and self._shape.stream.rate:
            self._dejitter = Dejitter(self._shape.stream.rate)

    def begin(self) -> None:
        assert self.first_seen
        stream = (self._connection or self._connect(0.0)).stream
        if changes := differences(self.first_seen, stream):
            raise DeviceError(f"the stream '{stream.name}' came back with another shape: {changes}")

    def read(self, timeout: float) -> Iterator[Emitted]:
        assert self._connection
        item = self._connection.take(timeout)
        if isinstance(item, Gap):
            yield item
            if self._shape.is_markers:
                yield {"markers": item}
            if self._dejitter:
                self._dejitter.reset()
        elif item is not None:
            yield from self._converted(item, self._connection.offset())

    def silence_limit(self) -> float | None:
        rate = self._shape.stream.rate
        is_flowing = rate and self._connection and self._connection.has_delivered
        return max(SILENCE_S, 5 / rate) if is_flowing else None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    def _converted(self, sent: Chunk, offset: float) -> Iterator[Emitted]:
        times = (self._dejitter.smooth(sent.times) if self._dejitter else sent.times) + offset
        yield Chunk(self._shape.values(sent.data), times)
        if self._shape.is_markers:
            yield {"markers": self._shape.events(Chunk(sent.data, times))}
        if self.dejitter:
            yield {"stamps": Chunk(sent.times[:, None], times)}

    def _wanted(self) -> dict[str, str]:
        fields = ("name", "type", "source_id", "hostname")
        return {field: value for field in fields if (value := getattr(self, field)) is not None}

    def _connect(self, wait: float) -> Connection:
        found = find_one(self._wanted(), wait, self.context)
        try:
            self._connection = Connection(found, lambda offset: self.log("clock_offset", offset=offset))
        except StreamLost:
            raise DeviceError(
                f"the stream '{found.name}' on {found.hostname} was found, but does not answer. "
                "A firewall there may block its ports"
            ) from None
        return self._connection
