"""A simulated subject under an fNIRS cap."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from ...drivers.nirs import tissue
from ...runtime import TIME_TOLERANCE_S, Chunk, Duration, Playback, Stream
from ..signal.common import Labels, timed_events

ANSWER_S = 0.1
FLASH = "flash"
# A flash counts as this much of a task.
FLASH_S = 0.25
RESTING_COUNTS = 30_000.0


class SimNirs(Playback):
    """Simulated light levels at 750 and 850 nm, such as `M0C0 750`, for `mbll`.

    Oxyhaemoglobin rises, and deoxyhaemoglobin falls, some 5 s after a task begins on its input, and after
    each `flash`. The first channel responds most. Pulse, breathing and slower waves are in all of them.
    """

    inputs = {"events": "events"}
    optional_inputs = ("events",)

    channels: Annotated[Labels, Field(min_length=1, max_length=1024)] = ["M0C0", "M0C1", "M0C2", "M0C3"]
    """The names of the source-detector pairs."""
    rate: Annotated[float, Field(ge=0.1, le=1000)] = 5.0
    """Samples a second."""
    duration: Annotated[Duration, Field(gt=0)] | None = None
    """When the signal ends. By default it never does."""
    task: Labels = ["task", "left", "right", "hands", "feet"]
    """The labels that begin a task."""
    rest: Labels = ["rest"]
    """The labels that end it."""
    response: Annotated[float, Field(ge=-100, le=100)] = 1.0
    """The first channel's rise in a long task, in micromolar, at 3 cm and a pathlength factor of 6."""
    background: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Scales the pulse, the other waves and the noise."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The same seed gives the same samples."""

    def describe(self) -> Stream:
        labels = [f"{name} {wavelength}" for name in self.channels for wavelength in tissue.EXTINCTION]
        return Stream.signal(labels, self.rate, "counts", "NIRS")

    def length(self) -> float | None:
        return self.duration

    def lead(self) -> float:
        return ANSWER_S

    def setup(self) -> None:
        self.spans: list[list[float]] = []
        """The start and end of each piece of work whose response may still be seen."""

    def on_reshape(self, port: str) -> None:
        """The subject stays as it is."""

    def process(self, chunk: Chunk) -> None:
        for stamp, label in timed_events(chunk):
            # On a millisecond, so that the last bits of the stamp make no difference.
            time = round(stamp + TIME_TOLERANCE_S, 3) + ANSWER_S
            working = [span for span in self.spans if span[1] == math.inf]
            if label in self.task and not working:
                self.spans.append([time, math.inf])
            elif label in self.rest and working:
                working[0][1] = time
            elif label == FLASH:
                self.spans.append([time, time + FLASH_S])

    def generate(self, start: float, stop: float) -> Chunk | None:
        numbers = np.array(self.sample_range(start, min(stop, self.duration or stop), self.rate))
        if not len(numbers):
            return None
        times = numbers / self.rate
        evoked = np.outer(self.response * self._activation(times), 1 / np.arange(1, len(self.channels) + 1))
        hertz, sizes = np.transpose(tissue.RHYTHMS)
        phases = np.random.default_rng([self.seed, 0]).uniform(0, math.tau, len(hertz))
        systemic = self.background * np.sin(math.tau * np.outer(times, hertz) + phases) @ sizes
        changes = np.stack([evoked + systemic[:, None], tissue.HBR_PER_HBO * evoked], axis=-1)
        density = tissue.PATH_CM * changes @ np.transpose(list(tissue.EXTINCTION.values()))
        light = RESTING_COUNTS * 10 ** -density.reshape(len(times), -1)
        noise = [np.random.default_rng([self.seed, 1, at]).standard_normal(light.shape[1]) for at in numbers]
        return Chunk(light + self.background * tissue.NOISE_COUNTS * np.array(noise), times)

    def _activation(self, times: np.ndarray) -> np.ndarray:
        total = np.zeros(len(times))
        for begin, end in self.spans:
            total += _step_response(times - begin) - _step_response(times - end)
        self.spans = [span for span in self.spans if times[-1] - span[1] < tissue.RESPONSE_LENGTH_S]
        return total


def _step_response(seconds: np.ndarray) -> np.ndarray:
    """That of a gamma-shaped impulse response. It is exactly 1 from the end of that."""
    lags = np.clip(seconds, 0, tissue.RESPONSE_LENGTH_S) / tissue.RESPONSE_LAG_S
    rest = np.exp(-lags) * sum(lags**k / math.factorial(k) for k in range(tissue.RESPONSE_ORDER))
    return np.where(seconds < tissue.RESPONSE_LENGTH_S, 1 - rest, 1.0)


NODE_TYPES = {"sim_nirs": SimNirs}
