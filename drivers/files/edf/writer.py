"""Writes continuous EDF+ and BDF+."""

import math
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path

import numpy as np

from ..channels import listed
from ..errors import RecordingError
from ..exporting.channel_types import kinds_of, without_unit
from ..exporting.contents import Contents, Event, Progress
from ..exporting.grid import BLOCK_VALUES, CONTROL, GAP_LABEL, Grid, Rows, ascii_labels, ascii_text
from ..recording import Recording
from ..seizure_labels import end_label, is_seizure_onset
from .reader import TRIGGER_LABELS, EdfRecording

FIELD = 8
MOST_CHANNELS = 9998
LONGEST_RECORD_S = 4
CROWDED_RECORD_BYTES = 2048
UNITS = {"microvolts": "uV", "micromolar": "uM", "°C": "degC"}
LABEL = 16
# What EDF+ puts before a label, or MNE where EDF+ has no word.
TYPE_WORDS = {
    **{kind: kind.upper() for kind in ("eog", "ecg", "emg", "seeg", "ecog", "dbs", "bio", "misc", "stim")},
    **{"resp": "Resp", "temperature": "Temp", "gsr": "MISC"},
}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def write_edf(contents: Contents, path: Path, progress: Progress) -> None:
    _write(Grid(contents, progress), path, contents.notices, "EDF", 2)


def write_bdf(contents: Contents, path: Path, progress: Progress) -> None:
    _write(Grid(contents, progress), path, contents.notices, "BDF", 3)


def _write(grid: Grid, path: Path, notices: list[str], kind: str, size: int) -> None:
    """`size` is the bytes of one value."""
    if grid.width > MOST_CHANNELS:
        raise RecordingError(grid.recording.path, f"{kind} cannot hold {grid.width} channels. Use .fif")
    length, seconds = _record_shape(grid.rate)
    records, rate = -(-grid.count // length), length / float(seconds)
    if abs(rate / grid.rate - 1) > 1e-9:
        notices.append(f"{kind} cannot state {grid.rate:.10g} Hz, so the rate is {rate:.10g} Hz")
    events = [Event(t * grid.rate / rate, d * grid.rate / rate, label) for t, d, label, _ in _stated(grid)]
    if padding := records * length - grid.count:
        events.append(Event(grid.count / rate, padding / rate, GAP_LABEL))
        notices.append(f"the last record is padded with {padding} samples, annotated {GAP_LABEL}")
    if grid.not_finite:
        notices.append(
            f"{grid.not_finite} NaN or infinite values are replaced by the value nearest zero in their "
            "channel's range. FIF and CSV keep them"
        )
    grid.notice_control_characters()
    grid.contents.notice_losses(kind)
    texts = _annotation_texts(events, records, float(seconds))
    longest_start = len(f"+{Decimal(seconds) * records:f}") + 3
    text_length = -(-(longest_start + max(map(len, texts.values()), default=0)) // size)
    lows, highs = _ranges(grid)
    top = (1 << 8 * size - 1) - 1
    low, high = np.array(lows, dtype=float), np.array(highs, dtype=float)
    step = (high - low) / (2 * top + 1)
    labels = ascii_labels(_typed_labels(grid.contents), LABEL, notices)
    coarsest = int(step.argmax())
    notices.append(
        f"values are rounded to {8 * size} bits of each channel's range. The coarsest step is "
        f"{step[coarsest]:.3g} {grid.recording.channels[coarsest].unit or 'units'}, in {labels[coarsest]}"
    )
    signals = grid.width + 1
    long_date, date, time = _start(grid.contents.start, kind, notices)
    header = [
        b"0       " if kind == "EDF" else b"\xffBIOSEMI",
        _fields(80, ["X X X X", f"Startdate {long_date} X X lslgraph"]),
        _fields(FIELD, [date, time, 256 * (signals + 1)]),
        _fields(44, [f"{kind}+C"]),
        _fields(FIELD, [records, seconds]),
        _fields(4, [signals]),
        _fields(LABEL, [*labels, f"{kind} Annotations"]),
        _fields(80, [""] * signals),
        _fields(FIELD, [*_units(grid.recording, notices), "", *lows, -1, *highs, 1]),
        _fields(FIELD, [-top - 1] * signals + [top] * signals),
        _fields(80, [""] * signals),
        _fields(FIELD, [length] * grid.width + [text_length]),
        _fields(32, [""] * signals),
    ]
    rows, batch = Rows(grid.blocks()), max(BLOCK_VALUES // (length * grid.width), 1)
    with path.open("wb") as file:
        file.writelines(header)
        for first in range(0, records, batch):
            count = min(batch, records - first)
            data = rows.take(count * length)
            if grid.not_finite:
                data = np.where(np.isfinite(data), data, np.clip(0, low, high))
            digital = np.rint((data - low) / step) - (top + 1)
            by_record = digital.reshape(count, length, -1).transpose(0, 2, 1)
            packed = by_record.astype("<i2" if size == 2 else "<i4", order="C").view(np.uint8)
            if size == 3:
                packed = packed.reshape(count, -1, 4)[:, :, :3]
            for number, record in enumerate(packed, first):
                text = f"+{Decimal(seconds) * number:f}\x14\x14\0".encode() + texts.get(number, b"")
                file.write(record.tobytes() + text.ljust(text_length * size, b"\0"))


def _stated(grid: Grid) -> list[Event]:
    """Without the ends of seizures that our reader makes from their durations, and would make again."""
    ends = {
        (round((event.time + event.duration) * grid.rate), end_label(event.label))
        for event in grid.events
        if event.duration and is_seizure_onset(event.label)
    }
    return [event for event in grid.events if (round(event.time * grid.rate), event.label) not in ends]


def _start(start: datetime | None, kind: str, notices: list[str]) -> tuple[str, str, str]:
    """EDF+ could state a fraction of a second, but a reader that missed it would shift every event."""
    if start and not 1985 <= start.year <= 2084:
        notices.append(f"{kind} cannot state the start date, {start:%Y-%m-%d}")
    if not start or not 1985 <= start.year <= 2084:
        return "X", "01.01.85", "00.00.00"
    if start.microsecond:
        notices.append(f"{kind} states the start in whole seconds. It is {start:%H:%M:%S.%f} UTC")
    return f"{start:%d}-{MONTHS[start.month - 1]}-{start:%Y}", f"{start:%d.%m.%y}", f"{start:%H.%M.%S}"


def _typed_labels(contents: Contents) -> list[str]:
    """A label's first word is the only place for its type. One that has none is taken for EEG."""
    labels, kinds = contents.labels, kinds_of(contents.recording)
    if isinstance(contents.recording, EdfRecording) or set(kinds) == {"misc"}:
        return labels
    changed, untyped, lacking = [], [], without_unit(contents.recording)
    for column, (label, kind) in enumerate(zip(contents.labels, kinds, strict=True)):
        word = TYPE_WORDS.get(lacking.get(label, kind))
        # Readers know a trigger channel by these labels alone.
        if not word or label.upper().startswith(f"{word.upper()} ") or label.lower() in TRIGGER_LABELS:
            continue
        if len(typed := f"{word} {label}") > LABEL or typed in labels:
            untyped.append(f"{label} ({kind})")
        else:
            labels[column] = typed
            changed.append(f"'{typed}'")
    if changed:
        contents.notices.append(
            f"labels begin with their type, for MNE's infer_types=True: {listed(changed)}"
        )
    if untyped:
        contents.notices.append(f"these labels have no room for their type: {listed(untyped)}")
    return labels


def _fields(width: int, values: Iterable[object]) -> bytes:
    return "".join(str(value).ljust(width) for value in values).encode("ascii")


def _plain(number: float, decimals: int = 9) -> str:
    return np.format_float_positional(number, precision=decimals, trim="-")


def _record_shape(rate: float) -> tuple[int, str]:
    """The samples and the seconds of a record: as true to the rate as the header allows, and near 1 s."""

    def seconds(length: int) -> str:
        return _plain(length / rate, max(FIELD - 1 - len(str(int(length / rate))), 0))

    def badness(length: int) -> tuple[float, float]:
        return round(abs(float(seconds(length)) * rate / length - 1), 11), abs(length / rate - 1)

    length = min(range(1, min(math.ceil(rate * LONGEST_RECORD_S), 50_000) + 1), key=badness)
    return length, seconds(length)


def _annotation_texts(events: list[Event], records: int, seconds: float) -> dict[int, bytes]:
    own, spread = defaultdict[int, list[bytes]](list), defaultdict[int, list[bytes]](list)
    for number, (time, duration, label, _) in enumerate(events):
        lasting = f"\x15{_plain(duration)}" if duration else ""
        text = f"+{_plain(time)}{lasting}\x14{CONTROL.sub(' ', label)}\x14\0".encode(errors="replace")
        own[min(int(time / seconds), records - 1)].append(text)
        spread[number * records // len(events)].append(text)
    # Every record has the room of the fullest, so one burst of events would swell the whole file.
    is_crowded = any(sum(map(len, texts)) > CROWDED_RECORD_BYTES for texts in own.values())
    return {record: b"".join(texts) for record, texts in (spread if is_crowded else own).items()}


def _ranges(grid: Grid) -> tuple[list[str], list[str]]:
    lows, highs = [], []
    for low, high in zip(grid.low.tolist(), grid.high.tolist(), strict=True):
        if low > high:
            low = high = 0.0
        lows.append(_bound(low, ROUND_FLOOR))
        highs.append(_bound(high if high > low else low + max(1, abs(low) * 1e-6), ROUND_CEILING))
    return lows, highs


def _bound(value: float, rounding: str) -> str:
    """The nearest number that fits a field. It is rounded outwards, so that nothing clips."""
    rounded = [Context(digits, rounding).create_decimal(value).normalize() for digits in range(1, FIELD + 1)]
    spellings = [format(number, style) for style in "fE" for number in rounded]
    return min((text for text in spellings if len(text) <= FIELD), key=lambda text: abs(float(text) - value))


def _units(recording: Recording, notices: list[str]) -> list[str]:
    units = [UNITS.get(channel.unit, channel.unit) for channel in recording.channels]
    fitted = {unit: ascii_text(unit)[:FIELD] for unit in units}
    if changes := [f"'{unit}' is '{short}'" for unit, short in fitted.items() if unit != short]:
        notices.append(f"units are shortened or respelled to fit the format: {listed(changes)}")
    return [fitted[unit] for unit in units]
