"""Band power in a moving window."""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...runtime import Channel, Chunk, Duration, Gap, Node, NodeError, Stream, hint
from .bands import BAND_POWER, STANDARD_BANDS, WINDOW
from .common import Label, one_complaint, repeated
from .windows import SteppedWindow, samples_in

MIN_WINDOW_SAMPLES = 4

Edges = dict[str, tuple[float, float]]
Bands = Annotated[
    Literal["standard"] | str | list[str] | dict[Label, tuple[float, float]] | None,
    one_complaint("names such as [delta, theta], ranges such as {mu: [8, 12]}, or null for every bin"),
]

MAX_CHANNELS = 1_000_000  # of any stream


class Fft(Node):
    """The power in frequency bands, for windows that follow each other or, with `step`, overlap.

    A window gives one sample, stamped like its last input sample, with channels `<channel> <band>`,
    channel by channel. A window that a gap or the end of the input leaves unfinished gives none.
    """

    window: Annotated[Duration, Field(gt=0, le=3600)] = 1.0
    """Length of a window. It is rounded to whole samples."""
    step: Annotated[Duration, Field(gt=0, le=3600)] | None = None
    """From one window to the next, rounded likewise. By default, the window's length."""
    bands: Bands = "standard"
    """Names such as [delta, theta], ranges in Hz such as {mu: [8, 12]}, or null for every bin.
    `standard` is delta, theta, alpha, beta1, beta2, gamma and high_gamma, as far as the rate allows."""

    def describe(self) -> Stream:
        self._check_window()
        bands, remarks = self._bands()
        for remark in remarks:
            self.notice(remark)
        channels = tuple(
            Channel(f"{channel.label} {band}", _squared(channel.unit), BAND_POWER, channel.position)
            for channel in self.input.channels
            for band in bands
        )
        meta = {"channels": self.input.labels, "bands": {name: list(edges) for name, edges in bands.items()}}
        window = {} if self._step() == self._size() else {WINDOW: self._size() / self.input.rate}
        return Stream(channels, self.input.rate / self._step(), BAND_POWER, meta=meta | window)

    def setup(self) -> None:
        size = self._size()
        self.windows = SteppedWindow(len(self.input.channels), size, self._step())
        self.taper = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(size) / size)
        # Every bin but zero and Nyquist also stands for its negative frequency.
        self.scale = np.full(size // 2 + 1, 1 / (size * np.sum(self.taper**2)))
        self.scale[1 : (size + 1) // 2] *= 2
        self.bins = (
            None if self.bands is None else [self._bins(*edges) for edges in self._bands()[0].values()]
        )

    def on_gap(self, port: str, gap: Gap) -> None:
        self.windows.empty()

    def process(self, chunk: Chunk) -> Chunk | None:
        powers, last_samples = [], []
        for row in self.windows.feed(chunk.data):
            powers.append(self._power(self.windows.values).ravel())
            last_samples.append(row)
        return Chunk(np.array(powers), chunk.times[last_samples]) if powers else None

    def _power(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore", over="ignore"):
            # Taking a sample away first leaves a flat channel with no power at all, not with rounding noise.
            centred = values - values[:, :1]
            centred -= centred.mean(axis=1, keepdims=True)
            centred *= self.taper
            needed = slice(None if self.bins is None else max(bins.stop for bins in self.bins))
            spectrum = np.fft.rfft(centred)[:, needed]
            power = (spectrum.real**2 + spectrum.imag**2) * self.scale[needed]
            if self.bins is None:
                return power
            return np.column_stack([power[:, bins.start : bins.stop].sum(axis=1) for bins in self.bins])

    def _size(self) -> int:
        return round(self.window * self.input.rate)

    def _step(self) -> int:
        return self._size() if self.step is None else round(self.step * self.input.rate)

    def _bin_width(self) -> float:
        return self.input.rate / self._size()

    def _bins(self, low: float, high: float) -> range:
        # The margin keeps a bin that lies on an edge from changing bands through rounding.
        first, stop = (math.ceil(edge / self._bin_width() - 1e-9) for edge in (low, high))
        return range(first, min(stop, self._size() // 2 + 1))

    def _check_window(self) -> None:
        size = samples_in(self.window, self.input, "window", MIN_WINDOW_SAMPLES)
        values = (size // 2 + 1) * len(self.input.channels)
        if not self._step():
            raise NodeError(f"that is less than a sample. Give at least {1 / self.input.rate:g} s", "step")
        if self.bands is None and values > MAX_CHANNELS:
            raise NodeError(
                f"every bin makes {values} channels; the limit is {MAX_CHANNELS}. "
                "Name some bands, or shorten the window",
                "bands",
            )

    def _bands(self) -> tuple[Edges, list[str]]:
        """The output's bands, and what the experimenter should know about them."""
        width, nyquist = self._bin_width(), self.input.rate / 2
        if self.bands is None:
            centres = (number * width for number in range(self._size() // 2 + 1))
            return {f"{f:.7g}Hz": (max(0, f - width / 2), f + width / 2) for f in centres}, []
        bands, remarks = {}, []
        for name, (low, high) in self._requested().items():
            band = f"{name} ({low:g} to {high:g} Hz)"
            if low >= nyquist or (high > nyquist and isinstance(self.bands, dict)):
                problem = f"{band} goes above the input's Nyquist frequency, {nyquist:g} Hz"
                advice = "Give a lower band, or sample faster"
            elif not self._bins(low, high):
                problem = f"{band} holds none of the window's bins, which are {width:g} Hz apart"
                advice = "Widen the band, or lengthen the window"
            else:
                bands[name] = (low, min(high, nyquist))
                if high > nyquist:
                    remarks.append(f"{band} ends at the input's Nyquist frequency, {nyquist:g} Hz")
                continue
            if self.bands != "standard":
                raise NodeError(f"{problem}. {advice}", "bands")
            remarks.append(f"{problem}, and is left out")
        if not bands:
            raise NodeError(f"there is no band to measure. Give a range below {nyquist:g} Hz", "bands")
        return bands, remarks

    def _requested(self) -> Edges:
        if self.bands is None or self.bands == "standard":
            return STANDARD_BANDS
        if isinstance(self.bands, dict):
            for name, (low, high) in self.bands.items():
                if name.split() != [name]:
                    raise NodeError(f"'{name}' cannot name a band. Use one word, such as low_alpha", "bands")
                if not 0 <= low < high:
                    raise NodeError(
                        f"{name} is [{low:g}, {high:g}]. Give [low, high] in Hz, with 0 <= low < high",
                        "bands",
                    )
            return self.bands
        names = [self.bands] if isinstance(self.bands, str) else self.bands
        unknown = [
            f"there is no standard band '{name}'. {hint(name, STANDARD_BANDS)}"
            for name in names
            if name not in STANDARD_BANDS
        ]
        if unknown:
            raise NodeError("\n".join([*unknown, "Give a band of your own as {name: [low, high]}"]), "bands")
        if twice := repeated(names):
            raise NodeError(f"{', '.join(twice)} is listed more than once. List each once", "bands")
        return {name: STANDARD_BANDS[name] for name in names}


def _squared(unit: str) -> str:
    return unit and (f"{unit}^2" if unit.isalpha() else f"({unit})^2")


NODE_TYPES = {"fft": Fft}
