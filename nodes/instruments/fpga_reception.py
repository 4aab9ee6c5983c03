"""Turns what the FPGA board sends into the outputs of `fpga_usb`: samples, gaps, markers and warnings."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ...drivers.fpga.codec import Decoder
from ...drivers.links.device_clock import DeviceClock
from ...drivers.links.link import LinkError
from ...runtime import Chunk, Gap, Node, Output

LONGEST_BAD_S = 0.5
LEADS_EVERY_S = 1.0
CLOCK_TOLERANCE = 0.005


class Reception:
    """`lead_labels` name the channels, if loose electrodes are to be told of."""

    def __init__(self, node: Node, decoder: Decoder, lead_labels: list[str]) -> None:
        self.decoder, self.clock = decoder, DeviceClock(1 / decoder.layout.rate, CLOCK_TOLERANCE)
        self.leads_off: list[str] = []
        self._node, self._lead_labels, self._leads_due = node, lead_labels, -math.inf
        self._newest: tuple[int, float] | None = None
        self._ready: list[Output] = []
        self._has_warned, self._gap_reason = False, ""

    def take(self) -> list[Output]:
        ready, self._ready = self._ready, []
        return ready

    def feed(self, data: bytes, arrival: float) -> None:
        decoder, tally = self.decoder, self.decoder.tally
        overflows, bad_status = tally.overflows, tally.bad_status
        scans, counts, events = decoder.feed(data)
        if decoder.went_back:
            raise LinkError("the board's frame counter went back. Is another program using the board?")
        if tally.bad_status > bad_status:
            self._tell_of_bad_status()
        elif tally.overflows > overflows:
            self._gap_reason = "the board's FIFO overflowed"
        if len(scans):
            scale = np.float32(decoder.layout.microvolts_per_count)
            chunk = Chunk(np.multiply(counts, scale, dtype=np.float32), self.clock.stamps(scans, arrival))
            self._queue(chunk, scans, self._gap_reason or "frames were lost")
            self._gap_reason = self._gap_reason if decoder.bad_in_a_row else ""
            if self._lead_labels and arrival >= self._leads_due:
                self._leads_due = arrival + LEADS_EVERY_S
                self._tell_of_leads()
        if events:
            scan, stamp = self._newest or (events[-1][0], arrival)
            times = [stamp + (at - scan) / decoder.layout.rate for at, _ in events]
            self._ready.append({"markers": Chunk.events(times, [label for _, label in events])})

    def _tell_of_bad_status(self) -> None:
        decoder, layout = self.decoder, self.decoder.layout
        self._gap_reason = "a converter's status word was wrong"
        message = (
            f"the status word of converter {decoder.bad_converters[0]} is wrong, so samples are left out. "
            f"Check that the chain has {layout.converters}, their common clock, and the wires to DAISY_IN"
        )
        if decoder.bad_in_a_row * layout.scans_per_frame > LONGEST_BAD_S * layout.rate:
            raise LinkError(message)
        if not self._has_warned and (self._newest or not decoder.bad_in_a_row):  # or that error will say it
            self._has_warned = True
            self._node.log("warning", message=message)

    def _tell_of_leads(self) -> None:
        loose = [self._lead_labels[channel] + side for channel, side in self.decoder.leads_off()]
        if loose != self.leads_off:
            self.leads_off = loose
            news = f"loose electrodes: {', '.join(loose)}" if loose else "no electrode is loose now"
            self._node.notice(news)

    def _queue(self, chunk: Chunk, scans: NDArray[np.int64], reason: str) -> None:
        """Cut the chunk where scans are missing."""
        first, last = int(scans[0]), int(scans[-1])
        if self._newest and first != self._newest[0] + 1:
            self._ready.append(Gap(self._newest[1], chunk.times.item(0), reason))
        cuts = [] if last - first < len(scans) else (np.flatnonzero(np.diff(scans) > 1) + 1).tolist()
        for start, stop in itertools.pairwise([0, *cuts, len(scans)]):
            if start:
                self._ready.append(Gap(chunk.times.item(start - 1), chunk.times.item(start), reason))
            self._ready.append(chunk[start:stop])
        self._newest = last, chunk.times.item(-1)
