"""Frequency bands, and the shape of a stream of band powers."""

import math

from ...runtime import NodeError, Stream

STANDARD_BANDS = {
    "delta": (0.3, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta1": (13.0, 20.0),
    "beta2": (20.0, 36.0),
    "gamma": (36.0, 59.0),
    "high_gamma": (61.0, 100.0),
}
BAND_POWER = "BandPower"
"""The type of fft's output. Its labels are `<channel> <band>`, and a band's name has no space in it."""
WINDOW = "window"
"""In a stream's `meta`, the seconds that a sample covers, if that is not the time from one to the next."""


def channels_and_bands(stream: Stream) -> list[tuple[str, str]]:
    """The channel and band of each column. They come from the labels, which outlast `select` and files."""
    cells = [(channel, band) for channel, _, band in (label.rpartition(" ") for label in stream.labels)]
    if not all(channel and (stream.type == BAND_POWER or band in STANDARD_BANDS) for channel, band in cells):
        raise NodeError(
            f"the input has channels such as '{stream.labels[0]}', not band powers such as 'Cz theta'. "
            "Put an fft node before this one"
        )
    return cells


def window_of(stream: Stream) -> float:
    """0 where it is unknown."""
    return stream.meta.get(WINDOW) or (stream.rate and 1 / stream.rate)


def has_bands(stream: Stream) -> bool:
    return stream.type == BAND_POWER or any(label.split(" ")[-1] in STANDARD_BANDS for label in stream.labels)


def covering(stream: Stream, *windows: float) -> Stream:
    """With the longest of these windows that is not its step, if it holds band powers."""
    if not (stream.rate and has_bands(stream)):
        return stream
    meta = {key: value for key, value in stream.meta.items() if key != WINDOW}
    others = [window for window in windows if window and not math.isclose(window * stream.rate, 1)]
    return stream.replace(meta=meta | {WINDOW: max(others)} if others else meta)


def band_edges(stream: Stream, band: str) -> tuple[float, float] | None:
    """In Hz, where they are known."""
    return stream.meta.get("bands", {}).get(band) or STANDARD_BANDS.get(band)
