"""Cuts spikes out of a continuous signal."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...drivers.files.channels import listed
from ...drivers.spike.protocol import CROSSING_INDEX
from ...runtime import Chunk, Duration, Gap, Node, NodeError, Stream
from ..signal.common import require_regular
from .noise import BLOCKS_KEPT, NoiseTracker
from .waveforms import spike_stream

LOWEST_RATE = 2000.0
FEWEST_POINTS_AFTER = 3


class SpikeDetector(Node):
    """A waveform for each threshold crossing on any electrode, stamped with the time of the crossing.

    The signal must have no slow waves left in it: put a `filter` with {highpass: 200, order: 2} before this.
    A steeper one lowers the spikes' peaks, and the small ones are then missed.
    """

    outputs = {"spikes": "signal"}
    adjustable = ("thresholds", "deviations", "blind")

    thresholds: tuple[float, float] | None = None
    """[low, high] in the signal's unit: at or below low, or above high, is a spike. By default automatic."""
    deviations: Annotated[float, Field(gt=0)] = 5.0
    """Automatic thresholds lie this many noise deviations to either side of each electrode's median."""
    lead: Annotated[int, Field(ge=0, le=200)] = CROSSING_INDEX  # pyright: ignore[reportIncompatibleMethodOverride]
    """The samples of a waveform that come before the crossing."""
    after: Annotated[Duration, Field(gt=0, le=0.01)] = 0.0015
    """How long a waveform goes on after the crossing."""
    blind: Annotated[Duration, Field(le=10)] = 0.0
    """How long an electrode is ignored after a waveform's end. The transmitter's is 5 ms."""

    @property
    def _points_after(self) -> int:
        return int(self.after * self.input.rate + 1e-6)

    def describe(self) -> Stream:
        require_regular(self.input)
        rate, channels = self.input.rate, self.input.channels
        if rate < LOWEST_RATE:
            raise NodeError(f"the input's {rate:g} Hz is too slow for spikes. They need {LOWEST_RATE:g} Hz")
        if self._points_after < FEWEST_POINTS_AFTER:
            raise NodeError(f"give at least {FEWEST_POINTS_AFTER} samples' time at {rate:g} Hz", "after")
        if self.thresholds and self.thresholds[0] >= self.thresholds[1]:
            raise NodeError("give [low, high], with low below high", "thresholds")
        if len({channel.unit for channel in channels}) > 1:
            raise NodeError("the input's channels differ in unit. Pick the electrodes with `select`")
        return spike_stream(channels, self.lead + 1 + self._points_after, self.lead, rate)

    def _lead_in_time(self) -> float:
        """Node's `lead`, whose name is taken. A spike comes out once its waveform is whole."""
        return -1.1 * self.after

    def setup(self) -> None:
        self._noise = NoiseTracker(self.input.rate, len(self.input.channels))
        self._spikes = self._rejected = 0
        self._start_afresh()

    def _start_afresh(self) -> None:
        width = len(self.input.channels)
        # The samples that a waveform may still need. Those before the first are unknown.
        self._data, self._times = np.full((self.lead, width), np.nan), np.zeros(self.lead)
        self._crossed = np.zeros((self.lead, width), bool)
        self._was_inside = np.zeros(width, bool)
        self._awake = np.zeros(width, int)  # each electrode's first row of `_data` that may trigger

    def on_change(self, names: set[str]) -> None:
        """The parameters are read as they are needed, and the noise estimate stays."""

    def on_gap(self, port: str, gap: Gap) -> None:
        self._abandon_waveforms()

    def _abandon_waveforms(self) -> None:
        waiting = self._crossed & (np.arange(len(self._crossed))[:, None] >= self._awake)
        self._rejected += int(waiting[self.lead :].any(axis=0).sum())
        self._start_afresh()

    def finish(self) -> None:
        self._abandon_waveforms()
        if self._rejected:
            self.notice(f"{self._rejected} crossings gave no spike: cut short, saturated or NaN")

    def process(self, chunk: Chunk) -> Chunk | None:
        if not len(chunk):
            return None
        data = np.where(np.isfinite(chunk.data), chunk.data.astype(np.float64), np.nan)
        self._crossed = np.concatenate([self._crossed, self._crossings(data)])
        self._data = np.concatenate([self._data, data])
        self._times = np.concatenate([self._times, chunk.times])
        return self._cut_waveforms()

    def _limits(self) -> tuple[Any, Any]:
        reach = self.deviations * self._noise.deviation
        return self.thresholds or (self._noise.centre - reach, self._noise.centre + reach)

    def _crossings(self, data: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Where a sample is beyond a threshold and the last was not, so that a stuck level is no train."""
        inside, beyond = np.empty(data.shape, bool), np.empty(data.shape, bool)
        start = 0
        while start < len(data):
            rows = slice(start, start + self._noise.room)
            part, (low, high) = data[rows], self._limits()
            inside[rows], beyond[rows] = (part > low) & (part <= high), (part <= low) | (part > high)
            blocks = self._noise.blocks
            self._noise.add(part)
            start += len(part)
            if blocks < self._noise.blocks == BLOCKS_KEPT:
                self._name_dead_electrodes()
        before = np.vstack([self._was_inside, inside[:-1]])
        self._was_inside = inside[-1].copy()
        return beyond & before

    def _name_dead_electrodes(self) -> None:
        dead = [self.input.labels[column] for column in np.flatnonzero(np.isnan(self._noise.deviation))]
        if dead and not self.thresholds:
            self.notice(f"{listed(dead)}: flat or NaN, so without automatic thresholds while that lasts")

    def _cut_waveforms(self) -> Chunk:
        lead, after = self.lead, self._points_after
        complete = max(lead, len(self._data) - after)
        pause = after + 1 + round(self.blind * self.input.rate)
        found = []
        for row, electrode in (np.argwhere(self._crossed[lead:complete]) + np.array([lead, 0])).tolist():
            if row >= self._awake[electrode]:
                found.append((row, electrode))
                self._awake[electrode] = row + pause
        rows, electrodes = np.array(found, int).reshape(-1, 2).T
        waveforms = self._data[rows[:, None] + np.arange(-lead, after + 1), electrodes[:, None]]
        # A jump to a rail crosses like a spike, but then stays at its furthest value.
        excursion = np.abs(waveforms - waveforms[:, :1])
        tail = waveforms[:, -(after // 2 + 1) :]
        stuck = (tail == tail[:, :1]).all(axis=1) & (excursion[:, -1] >= excursion.max(axis=1))
        good = np.isfinite(waveforms).all(axis=1) & ~stuck
        self._spikes, self._rejected = self._spikes + int(good.sum()), self._rejected + int((~good).sum())
        if len(self._awake) > 1:
            waveforms = np.column_stack([waveforms, electrodes])
        spikes = Chunk(waveforms[good], self._times[rows[good]])
        done = complete - lead
        self._data, self._times, self._crossed = self._data[done:], self._times[done:], self._crossed[done:]
        self._awake -= done
        return spikes

    def status(self) -> Mapping[str, Any]:
        levels = zip(self.input.labels, self._noise.deviation.tolist(), strict=True)
        noise = {label: float(f"{level:.3g}") if np.isfinite(level) else None for label, level in levels}
        status = {"spikes": self._spikes, "rejected": self._rejected, "noise": noise}
        if self.thresholds and self.input.channels[0].unit == "microvolts":
            return status | {"thresholds_microvolts": list(self.thresholds)}
        return status


NODE_TYPES = {"spike_detector": SpikeDetector}
