"""What every contender's source and sink run, so that all are measured alike. Needs only NumPy.

A sample's first channels hold its block's number, its row, and the monotonic nanosecond at which
it was made, in three pieces of 24 bits, each exact as a float32.
"""

import json
import mmap
import os
import time
from array import array
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.float32]

FOLDER = Path(os.environ["BENCH_FOLDER"])
IS_PACED = os.environ["BENCH_WORK"] != "throughput"
WARM_UP_NS = int(float(os.environ["BENCH_WARM_UP"]) * 1e9)
WINDOW_NS = int(float(os.environ["BENCH_SECONDS"]) * 1e9)
ROWS, CHANNELS, STAGES = (1, 64, 3) if IS_PACED else (256, 128, 1)
RATE = 1000
CREDIT_BLOCKS = 64
PIECE = (1 << 24) - 1


class Maker:
    """The source's side."""

    def __init__(self) -> None:
        self.count = 0
        self._origin: float | None = None
        self._template = np.random.default_rng(0).standard_normal((ROWS, CHANNELS), np.float32)
        self._template[:, 1] = np.arange(ROWS)

    def delay(self) -> float:
        """Seconds until the next block is due. A late source catches up, one sample a message."""
        if not IS_PACED:
            return 0.0
        if self._origin is None:
            self._origin = time.monotonic()
        return self._origin + self.count / RATE - time.monotonic()

    def wait(self) -> None:
        if (delay := self.delay()) > 0:
            time.sleep(delay)

    def make(self) -> Block:
        block = self._template.copy()
        block[:, 0] = self.count
        self.count += 1
        if IS_PACED:
            now = time.monotonic_ns()
            block[0, 2:5] = now >> 48, now >> 24 & PIECE, now & PIECE
        return block


class Tally:
    """The sink's side. Writes first.json at the first sample, and tally.json when the window ends."""

    def __init__(self) -> None:
        self.expected = 0
        self._lost = self._repeated = self._samples = 0
        self._opens: int | None = None
        self._is_done = False
        self._latencies = array("q")

    def add(self, data: Block) -> None:
        """Count (samples, channels), however the transport has cut them."""
        now = time.monotonic_ns()
        if self._opens is None:
            self._opens = now + WARM_UP_NS
            _publish("first.json", {"monotonic": now / 1e9})
        end = int(data.item(-1, 0)) * ROWS + int(data.item(-1, 1)) + 1
        missing = end - self.expected - len(data)
        self.expected = end
        if missing > 0:
            self._lost += missing
        else:
            self._repeated -= missing
        if now < self._opens or self._is_done:
            return
        if now >= self._opens + WINDOW_NS:
            self._finish()
            return
        self._samples += len(data)
        if IS_PACED:
            for high, middle, low in data[:, 2:5].tolist():
                self._latencies.append(now - (int(high) << 48 | int(middle) << 24 | int(low)))

    def _finish(self) -> None:
        self._is_done = True
        rate = self._samples / (WINDOW_NS / 1e9)
        result: dict[str, float] = {"lost": self._lost, "repeated": self._repeated, "samples_per_s": rate}
        if not IS_PACED:
            result["mb_per_s"] = rate * CHANNELS * 4 / 1e6
        elif self._latencies:
            figures = np.percentile(self._latencies, [50, 99, 100]) / 1e6
            result.update(zip(("p50_ms", "p99_ms", "max_ms"), figures.tolist(), strict=True))
        _publish("tally.json", result)


class Credit:
    """Bounds the blocks in flight, by a counter that the sink shares with the source."""

    def __init__(self) -> None:
        with (FOLDER / "credit").open("a+b") as file:
            file.truncate(8)
            self._received = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")

    def grant(self, tally: Tally) -> None:
        self._received[0] = tally.expected

    def wait(self, maker: Maker) -> None:
        while not IS_PACED and maker.count - self._received[0] // ROWS >= CREDIT_BLOCKS:
            time.sleep(0.0005)


def _publish(name: str, values: dict[str, float]) -> None:
    draft = FOLDER / f"{name}.draft"
    draft.write_text(json.dumps(values))
    draft.rename(FOLDER / name)
