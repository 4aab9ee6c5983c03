"""Reads BCI2000's .dat: a text header, and then each sample followed by the bits of the states."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ..channels import MICROVOLTS_PER_UNIT, refuse_stream
from ..errors import RecordingError
from ..recording import Annotation, RecordedChannel, Recording, read_exactly
from ..tables.recording import BLOCK_VALUES, MOST_CHANNELS, Table, TableRecording, evenly

FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
LONGEST_HEADER = 1 << 26
# The other states are clocks, cursor positions and the like, which change with every block.
EVENT_STATE = re.compile(
    r"\w*Code|StimulusType|StimulusBegin|Feedback|PhaseInSequence|KeyDown|\w*(Trigger|Marker)\w*"
)
STATE = re.compile(r"^(\w+) (\d+) \d+ (\d+) (\d+)\s*$", re.MULTILINE)


def open_bci2000(path: Path, channels: Sequence[str] | None, stream: str | None) -> Recording:
    refuse_stream(path, stream)
    try:
        return _open(path, channels)
    except RecordingError:
        raise
    except (ValueError, LookupError, OverflowError) as error:
        problem = f"its BCI2000 header is damaged ({error}). Copy it again from its source"
        raise RecordingError(path, problem) from None


def _open(path: Path, wanted: Sequence[str] | None) -> Recording:
    size, notices = path.stat().st_size, []
    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(1000).decode("latin-1")))
    start, width = int(sizes["HeaderLen"]), int(sizes["SourceCh"])
    state_bytes = int(sizes.get("StatevectorLen") or sizes["StateVectorLength"])
    if not (
        0 < start <= min(size, LONGEST_HEADER) and 0 < width <= MOST_CHANNELS and 0 <= state_bytes < size
    ):
        raise ValueError("its sizes do not fit the file")
    header = read_exactly(path, 0, start).decode("latin-1")
    frame = np.dtype(
        [("values", FORMATS[sizes.get("DataFormat", "int16")], (width,)), ("states", "u1", (state_bytes,))]
    )
    rows, rest = divmod(size - start, frame.itemsize)
    if rest:
        notices.append(f"{path.name} is cut off. Playing its {rows} whole samples")
    rate = _quantity(_parameter(header, "SamplingRate")[0], {"hz": 1, "khz": 1e3})
    gains, offsets = _list(header, "SourceChGain")[:width], _list(header, "SourceChOffset")[:width]
    unit = "uV"
    if len(gains) < width or len(offsets) < width or "auto" in gains + offsets:
        notices.append(f"{path.name} lacks gains or offsets. Playing its raw counts")
        unit, gains, offsets = "", ["1"] * width, ["0"] * width
    gain = np.array([_quantity(text, {**MICROVOLTS_PER_UNIT, "muv": 1.0}) for text in gains])
    offset = np.array([float(text) for text in offsets])
    names = [unquote(name) if name not in ("%", "auto") else "" for name in _list(header, "ChannelNames")]

    def frames(first: int, end: int) -> NDArray[np.void]:
        return np.frombuffer(
            read_exactly(path, start + first * frame.itemsize, (end - first) * frame.itemsize), frame
        )

    def read(columns: list[int], first: int, end: int) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            return (frames(first, end)["values"][:, columns] - offset[columns]) * gain[columns]

    def changes() -> Iterator[Annotation]:
        states = {
            name: (8 * int(byte) + int(bit), int(length))
            for name, length, byte, bit in STATE.findall(header.partition("[ Parameter")[0])
            if EVENT_STATE.fullmatch(name) and int(length) <= 32
        }
        previous, step = dict.fromkeys(states, 0), max(BLOCK_VALUES // frame.itemsize, 1)
        for first in range(0, rows if states else 0, step):
            bits = np.unpackbits(frames(first, min(first + step, rows))["states"], axis=1, bitorder="little")
            for name, (place, length) in states.items():
                own = bits[:, place : place + length]
                codes = own @ (1 << np.arange(own.shape[1], dtype=np.int64))
                for row in np.flatnonzero(
                    (np.diff(codes, prepend=previous[name]) != 0) & (codes != 0)
                ).tolist():
                    yield Annotation((first + row) / rate, f"{name} {codes[row]}")
                previous[name] = codes[-1]

    described = [RecordedChannel(name, unit) for name in (names + [""] * width)[:width]]
    return TableRecording(
        path, [Table(described, evenly(rate, rows), read)], wanted, notices, lambda: list(changes())
    )


def _parameter(header: str, name: str) -> list[str]:
    """Its value, followed by its default and its limits."""
    found = re.search(rf"^\S+ +\w+ +{name}= *(.*?)(//|$)", header, re.MULTILINE)
    return found[1].split() if found else []


def _list(header: str, name: str) -> list[str]:
    """A list begins with its length, or with a label for each entry in brackets."""
    words = " ".join(_parameter(header, name))
    if labelled := re.match(r"[{\[](.*?)[}\]](.*)", words):
        return labelled[2].split()[: len(labelled[1].split())]
    count, *values = words.split() or ["0"]
    return values[: int(count)]


def _quantity(text: str, units: dict[str, float]) -> float:
    number = text.rstrip("HzkmunµV")
    return float(number) * (units[text[len(number) :].casefold()] if number != text else 1.0)
