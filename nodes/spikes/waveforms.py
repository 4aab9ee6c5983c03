"""The layout of a stream of spikes: one sample a spike, one channel for each point of its waveform."""

from collections.abc import Sequence
from typing import NamedTuple

from ...runtime import Channel, NodeError, Stream


class Layout(NamedTuple):
    points: int
    rate: float
    electrodes: list[str]
    """With several, a last channel holds the index of each spike's."""


def spike_stream(electrodes: Sequence[Channel], points: int, crossing: int, rate: float) -> Stream:
    channels = [Channel(f"t{index - crossing:+d}", electrodes[0].unit, "Spikes") for index in range(points)]
    if len(electrodes) > 1:
        channels.append(Channel("electrode", type="Index"))
    labels = [electrode.label for electrode in electrodes]
    meta = {"waveform_rate": rate, "crossing_index": crossing, "electrodes": labels}
    return Stream(tuple(channels), 0.0, "Spikes", meta=meta)


def layout_of(stream: Stream) -> Layout:
    if "waveform_rate" not in stream.meta:
        raise NodeError(
            "the input is not spike waveforms. Connect a spike_detector, or spike_bluetooth in waveform mode"
        )
    electrodes = list(stream.meta.get("electrodes", [""]))
    several = len(electrodes) > 1
    if several and stream.labels[-1] != "electrode":
        raise NodeError("the input has lost its last channel, `electrode`. Connect the detector directly")
    return Layout(len(stream.channels) - several, stream.meta["waveform_rate"], electrodes)
