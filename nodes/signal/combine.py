"""Several signals as one."""

import dataclasses
from typing import Any

import numpy as np

from ...runtime import Chunk, Gap, Node, Stream
from .bands import covering, has_bands, window_of
from .common import repeated


class Combine(Node):
    """All inputs' channels, at the first input's stamps. The others hold their latest value.

    That is NaN before their first sample and after a gap. A label that two inputs share gets the input's
    name in front, as in `left Cz`.
    """

    inputs = {"*": "signal"}
    in_order = True

    def describe(self) -> Stream:
        streams = self.input_streams
        shared = set(repeated(label for stream in streams.values() for label in set(stream.labels)))
        channels = tuple(
            dataclasses.replace(
                channel,
                label=f"{name} {channel.label}" if channel.label in shared else channel.label,
                type=channel.type or stream.type,
            )
            for name, stream in streams.items()
            for channel in stream.channels
        )
        types = {stream.type for stream in streams.values()}
        meta: dict[str, Any] = {}
        for stream in streams.values():
            for key, value in stream.meta.items():
                if isinstance(value, dict):  # what is given by name, such as bands' edges, still holds
                    meta[key] = value | meta.get(key, {})
        combined = Stream(channels, self.input.rate, types.pop() if len(types) == 1 else "Misc", meta=meta)
        powers = [stream for stream in streams.values() if has_bands(stream)]
        held_for = [1 / stream.rate for stream in powers if 0 < stream.rate < combined.rate]
        return covering(combined, *map(window_of, powers), *held_for)

    def setup(self) -> None:
        others = list(self.input_streams.items())[1:]
        self.latest = {port: np.full(len(stream.channels), np.nan) for port, stream in others}

    def on_reshape(self, port: str) -> None:
        if port in self.latest:
            self.latest[port] = np.full(len(self.input_streams[port].channels), np.nan)

    def on_gap(self, port: str, gap: Gap) -> None:
        self.on_reshape(port)

    def process(self, chunk: Chunk) -> Chunk | None:
        if not len(chunk):
            return None
        if chunk.port in self.latest:
            self.latest[chunk.port] = chunk.data[-1].astype(np.float64)
            return None
        others = np.concatenate([np.empty(0), *self.latest.values()])
        data, width = np.empty((len(chunk), chunk.data.shape[1] + len(others))), chunk.data.shape[1]
        data[:, :width], data[:, width:] = chunk.data, others
        return chunk.with_data(data)


NODE_TYPES = {"combine": Combine}
