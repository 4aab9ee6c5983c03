"""The `stimulator` node."""

from typing import Literal

from ...runtime import Chunk, Duration, Node
from ...runtime.chunk import TIME_TOLERANCE_S


class Stimulator(Node):
    """Decide, for each detection, whether to stimulate."""

    inputs = {"input": "events"}
    outputs = {"events": "events"}
    adjustable = ("refractory",)

    backend: Literal["dry_run"] = "dry_run"
    """`dry_run` decides and records, and sends nothing."""
    labels: list[str] = ["seizure"]
    """The events to act on. Others are ignored."""
    refractory: Duration = 10.0
    """The least time from one stimulation to the next."""

    def setup(self) -> None:
        self.last: float | None = None

    def on_change(self, names: set[str]) -> None:
        """The last stimulation still counts."""

    def process(self, chunk: Chunk) -> Chunk:
        times = [
            time
            for time, label in zip(chunk.times.tolist(), chunk.labels, strict=True)
            if label in self.labels
        ]
        return Chunk.events(times, [self._decide(time) for time in times])

    def _decide(self, time: float) -> str:
        if self.last is not None and time - self.last < self.refractory - TIME_TOLERANCE_S:
            self.log("blocked", time=time, reason="refractory")
            return "blocked: refractory"
        self.last = time
        self.log("stim", time=time, backend=self.backend)
        return "stim"
