"""Turns what arrives into stamped samples. The transmitter has no clock, so stamps come from arrival."""

import collections
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import protocol
from .codec import Spike, SpikeDecoder
from .protocol import BYTE_S
from .radio_text import RadioTextFilter

RADIO_TEXT, DAMAGE, SHORTFALL = "text from the radio", "damaged bursts", "the radio link dropped samples"
REMEMBERED_READS = 256


@dataclass
class Counters:
    spikes: int = 0
    short_buffers: int = 0
    samples: int = 0
    lost_samples: int = 0
    skipped_bytes: int = 0
    gaps: int = 0


class Block(NamedTuple):
    counts: NDArray[np.uint8]
    """(samples, channels)"""
    times: NDArray[np.float64]
    gap_reason: str
    """Why data may be missing just before it. Empty if none is."""


class WaveformReceiver:
    def __init__(self, thresholds: tuple[int, int], counters: Counters, now: float) -> None:
        self._text, self._decoder, self._counters = RadioTextFilter(), SpikeDecoder(thresholds), counters
        self._heard_at = self._last_stamp = now
        self._position = 0
        self._reads: collections.deque[tuple[int, float]] = collections.deque(maxlen=REMEMBERED_READS)
        self._gap_reason = ""

    def receive(self, data: bytes, arrival: float) -> list[Block]:
        found: list[tuple[Spike, str]] = []
        if data:
            self._heard_at = arrival
            runs = self._text.feed(data)
            self._note_read(sum(len(samples) for _, samples in runs))
            for text, samples in runs:
                self._skip(text, RADIO_TEXT)
                found += self._counted(self._decoder.feed(samples))
        elif arrival - self._heard_at >= protocol.PAUSE_S:
            held = self._text.release()
            self._note_read(len(held))
            found = self._counted(self._decoder.feed(held) + self._decoder.pause())
            if arrival - self._heard_at >= protocol.ABANDON_S:
                self._skip(self._decoder.abandon(), DAMAGE)
        stamps = self._stamps([spike for spike, _ in found])
        return [
            Block(np.frombuffer(spike.samples, np.uint8)[None], np.array([stamp]), reason)
            for (spike, reason), stamp in zip(found, stamps, strict=True)
        ]

    def _note_read(self, count: int) -> None:
        if count:
            self._position += count
            self._reads.append((self._position, self._heard_at))

    def _skip(self, count: int, reason: str) -> None:
        if count:
            self._counters.skipped_bytes += count
            self._gap_reason = reason

    def _counted(self, spikes: list[Spike]) -> list[tuple[Spike, str]]:
        found = []
        for spike in spikes:
            self._counters.spikes += 1
            self._counters.short_buffers += spike.is_short
            self._counters.skipped_bytes += spike.skipped
            found.append((spike, DAMAGE if spike.follows_damage else self._gap_reason))
            self._gap_reason = ""
        return found

    def _stamps(self, spikes: list[Spike]) -> list[float]:
        """The latest times that the line's speed and the blind time allow, kept in order."""
        latest, stamps = math.inf, []
        for spike in reversed(spikes):
            end, arrival = next(read for read in self._reads if read[0] > spike.position)
            on_the_line = (end - spike.position + protocol.CROSSING_INDEX) * BYTE_S
            latest = min(arrival - on_the_line, latest - protocol.LEAST_SPIKE_INTERVAL_S)
            stamps.append(latest)
        stamps.reverse()
        for index, stamp in enumerate(stamps):
            stamps[index] = self._last_stamp = max(stamp, self._last_stamp + 1 / protocol.WAVEFORM_RATE)
        return stamps


class ContinuousReceiver:
    """Stamps keep the nominal spacing, but are never after arrival, nor more than LATENESS_S before it."""

    def __init__(self, counters: Counters, now: float) -> None:
        self._text, self._counters = RadioTextFilter(), counters
        self._last_stamp, self._is_first = now, True
        self._gap_reason = ""

    def receive(self, data: bytes, arrival: float) -> list[Block]:
        runs = self._text.feed(data)
        count = sum(len(samples) for _, samples in runs)
        times, blocks = self._stamps(count, arrival) if count else np.empty(0), []
        for text, samples in runs:
            if text:
                self._counters.skipped_bytes += text
                self._gap_reason = self._gap_reason or RADIO_TEXT
            if samples:
                counts = np.frombuffer(samples, np.uint8)[:, None]
                blocks.append(Block(counts, times[: len(samples)], self._gap_reason))
                times, self._gap_reason = times[len(samples) :], ""
        return blocks

    def _stamps(self, count: int, arrival: float) -> NDArray[np.float64]:
        period = 1 / protocol.CONTINUOUS_RATE
        lateness = arrival - (self._last_stamp + count * period)
        if lateness < 0:
            # A coarse clock can give two reads the same arrival, and stamps must still rise.
            period = max((arrival - self._last_stamp) / count, period / 100)
        elif self._is_first:
            self._last_stamp += lateness
        elif lateness > protocol.LATENESS_S:
            self._counters.lost_samples += round(lateness / period)
            self._gap_reason = SHORTFALL
            self._last_stamp += lateness
        times = self._last_stamp + period * np.arange(1, count + 1, dtype=np.float64)
        self._last_stamp, self._is_first = float(times[-1]), False
        self._counters.samples += count
        return times
