"""Whether each electrode gives a signal that can be trusted."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...drivers.electrodes import rings
from ...runtime import Channel, Chunk, Duration, Gap, LabelSets, Node, NodeError, Output, Stream
from .common import Array, InputChannels
from .measured import measured_columns
from .windows import SteppedWindow, samples_in

CLEAN, NOISY = "clean", "noisy"
GOOD, MISSING = "good", "missing"
MEASURES = ("flatness", "saturation", "mains", "artefact")
PARTS = 4
LEAST_SAMPLES = 4 * PARTS
MAINS_HZ = (50.0, 60.0)
# A signal that stays at its very highest or lowest value for this share of a window is clipped.
CLIPPED_SHARE = 0.04
# A ring and its disc are so close that their difference is about this much of a disc's potential.
RING_SHARE = 0.001

Level = Annotated[float, Field(gt=0)]


class Quality(Node):
    """Judge each channel: good, or flat, saturated, full of mains, in an artefact, or missing.

    `events` gives `clean` and `noisy` at each change, for a gate. `cleaned` is the input, with NaN while it
    is not clean. The main output has four measures a channel, such as `Cz mains`. Give it unfiltered signal.
    """

    outputs = {"signal": "signal", "events": "events", "cleaned": "signal"}
    adjustable = ("exclude", "tolerate", "artefact", "mains", "flat", "saturation")

    window: Annotated[Duration, Field(gt=0, le=3600)] = 1.0
    """How much signal is judged, and so how long a fault is remembered."""
    step: Annotated[Duration, Field(gt=0, le=3600)] = 0.1
    """From one judgement to the next."""
    artefact: Level = 200.0
    """The most from peak to peak, without the drift. Like the next three, it is in the channel's unit."""
    mains: Level = 20.0
    """The greatest amplitude at 50 or 60 Hz."""
    flat: Annotated[float, Field(ge=0)] = 0.1
    """A channel that moves no more than this in a quarter of the window is flat. For rings, a thousandth."""
    saturation: Level | None = None
    """The amplifier's limit on either side of zero. Without it, clipping is told by its level tops."""
    exclude: InputChannels = []
    """Channels that have no say in `clean` and `noisy`. Trigger channels are not judged at all."""
    tolerate: Annotated[int, Field(ge=0)] = 0
    """How many channels may be bad while the signal counts as clean."""

    def describe(self) -> Mapping[str, Stream]:
        stream, (_, step) = self.input, self._sizes()
        judged = [stream.channels[column] for column in measured_columns(stream)]
        stream.indices(self.exclude, "exclude")
        if sum(channel.label not in self.exclude for channel in judged) <= self.tolerate:
            raise NodeError("it could never be noisy. Exclude or tolerate fewer channels", "tolerate")
        if self.artefact == Quality.artefact and (other := [c for c in judged if c.unit != "microvolts"]):
            self.notice(
                f"the default limits are for EEG in microvolts, and the unit of {other[0].label} is "
                f"{other[0].unit or 'unknown'}. Give `artefact`, `mains` and `flat`"
            )
        channels = tuple(
            Channel(f"{channel.label} {measure}", unit, "Quality", channel.position)
            for channel in judged
            for measure, unit in zip(MEASURES, ("", "", channel.unit, channel.unit), strict=True)
        )
        return {"signal": Stream(channels, stream.rate / step, "Quality"), "cleaned": stream.as_float()}

    def _sizes(self) -> tuple[int, int]:
        size = samples_in(self.window, self.input, "window", LEAST_SAMPLES)
        return size, max(1, round(self.step * self.input.rate))

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": [CLEAN, NOISY]}

    def setup(self) -> None:
        self.columns, (size, step) = measured_columns(self.input), self._sizes()
        self.names = [self.input.labels[column] for column in self.columns]
        self.scales = np.array([RING_SHARE if rings.is_difference(name) else 1 for name in self.names])
        self.windows = SteppedWindow(len(self.columns), size, step)
        self.slope = np.linspace(-1, 1, size) / np.linalg.norm(np.linspace(-1, 1, size))
        taper, rate = np.hanning(size + 1)[:-1], self.input.rate
        cycles = np.outer(np.arange(size) / rate, [hertz for hertz in MAINS_HZ if hertz < rate / 2])
        self.hums = 2 * taper[:, None] / taper.sum() * np.exp(-2j * np.pi * cycles)
        self._forget()

    def _forget(self) -> None:
        self.windows.empty()
        self.words: list[str] = [MISSING] * len(self.names)
        self.verdict: str | None = None

    def on_change(self, names: set[str]) -> None:
        """The next judgement has the new limits."""

    def on_gap(self, port: str, gap: Gap) -> None:
        self._forget()

    def process(self, chunk: Chunk) -> Output:
        rows, measures, changes = [], [], {}
        is_clean = np.full(len(chunk), self.verdict == CLEAN)
        for row in self.windows.feed(chunk.data[:, self.columns]):
            rows.append(row)
            measures.append(self._measure(self.windows.values))
            if (verdict := self._judge(*measures[-1].T)) != self.verdict:
                self.verdict = changes[row] = verdict
                is_clean[row:] = verdict == CLEAN
        cleaned = chunk.data.astype(self.input.as_float().dtype)
        cleaned[np.ix_(~is_clean, np.array(self.columns))] = np.nan
        return {
            "events": Chunk.events(chunk.times[list(changes)], list(changes.values())),
            "signal": Chunk(np.reshape(measures, (-1, len(MEASURES) * len(self.names))), chunk.times[rows]),
            "cleaned": chunk.with_data(cleaned),
        }

    def _measure(self, values: Array) -> Array:
        """(channels, measures), with NaN for a channel that has any."""
        with np.errstate(invalid="ignore", over="ignore"):
            parts = np.array_split(values, PARTS, axis=1)
            flatness = np.mean([np.ptp(part, axis=1) <= self.flat * self.scales for part in parts], axis=0)
            if self.saturation:
                is_clipped = np.abs(values) >= self.saturation
            else:
                top, bottom = values.max(1, keepdims=True), values.min(1, keepdims=True)
                is_level = (values[:, 2:] == values[:, 1:-1]) & (values[:, 2:] == values[:, :-2])
                is_clipped = (
                    ((values == top) | (values == bottom))[:, 2:] & is_level & (flatness < 1)[:, None]
                )
            centred = values - values.mean(axis=1, keepdims=True)
            centred -= np.outer(centred @ self.slope, self.slope)
            mains = np.abs(centred @ self.hums).max(axis=1, initial=0)
            measures = np.column_stack([flatness, is_clipped.mean(axis=1), mains, np.ptp(centred, axis=1)])
        return np.where(np.isfinite(measures).all(axis=1, keepdims=True), measures, np.nan)

    def _judge(self, flatness: Array, saturation: Array, mains: Array, artefact: Array) -> str:
        faults = {
            MISSING: np.isnan(flatness),
            "saturated": saturation > (0 if self.saturation else CLIPPED_SHARE),
            "flat": flatness > 0,
            "mains": mains > self.mains,
            "artefact": artefact > self.artefact,
        }
        self.words = np.select(list(faults.values()), list(faults), GOOD).tolist()
        faulty = [self.names[at] for at, word in enumerate(self.words) if word != GOOD]
        bad = sum(name not in self.exclude for name in faulty)
        return CLEAN if bad <= self.tolerate else NOISY

    def status(self) -> Mapping[str, Any]:
        return {"clean": self.verdict == CLEAN, "channels": dict(zip(self.names, self.words, strict=True))}


NODE_TYPES = {"quality": Quality}
