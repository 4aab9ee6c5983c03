"""The events in a stream of markers, and in trigger channels."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..files.channels import standard_unit
from .findings import Findings
from .gaps import LONG_STEP, Stamps

MARKER_TYPES = {"marker", "markers", "event", "events", "trigger", "triggers"}
TRIGGER_TYPES = MARKER_TYPES | {"trig", "trg", "stim", "status"}
TRIGGER_LABEL = re.compile(r"(triggers?|trig|trg|status|sti|stim|markers?)[ _]?\d*", re.IGNORECASE)
CODES = 1 << 16
UNIQUE_LABELS = 6
LONGEST_JSON = 1 << 20

Events = tuple[Stamps, list[str]]


def is_markers(is_text: bool, type: str) -> bool:
    return is_text or type.casefold() in MARKER_TYPES


def is_trigger(label: str, type: str, unit: str, stream_type: str) -> bool:
    """Many senders give every channel the stream's type, so then the label decides, unless it is in volts."""
    is_untyped = (
        type.casefold() in ("", "misc", "aux", stream_type.casefold()) and standard_unit(unit)[1] == 1
    )
    return type.casefold() in TRIGGER_TYPES or (is_untyped and bool(TRIGGER_LABEL.fullmatch(label)))


class Markers:
    """An event for each sample. `label_from` is a channel's label or number, or else a JSON field."""

    def __init__(
        self, channels: Sequence[str], is_text: bool, rate: float, label_from: str | None, findings: Findings
    ) -> None:
        self._findings, self._channels = findings, list(channels)
        self._rate = 0.0 if is_text else rate
        names = {str(at + 1): at for at in range(len(channels))} | {c: at for at, c in enumerate(channels)}
        self._column = names.get(label_from or "")
        self._field = label_from if self._column is None else None
        self.is_possible = is_text or self._field is None
        self._last: tuple[float, NDArray[Any]] | None = None
        self._first_labels: list[str] = []

    def find(self, data: NDArray[Any], times: Stamps) -> Events:
        if self._column is not None:
            data = data[:, self._column, None]
        if self._rate:
            kept = self._onsets(data, times)
            data, times = data[kept], times[kept]
        labels = [self._label([_text(value) for value in row]) for row in data]
        if self._column is None and self._field is None and len(self._first_labels) < UNIQUE_LABELS:
            self._check_repeats(labels)
        return times, labels

    def _onsets(self, data: NDArray[Any], times: Stamps) -> NDArray[np.bool_]:
        """Numbers at a rate rest at zero, and may hold a code for many samples."""
        last_time, last_row = self._last or (-math.inf, data[:1])
        self._last = times.item(-1), data[-1:].copy()
        is_held = (data == np.concatenate([last_row, data[:-1]])).all(axis=1)
        is_held &= np.diff(times, prepend=last_time) * self._rate < 2 * LONG_STEP
        return np.nan_to_num(data).any(axis=1) & ~is_held

    def _label(self, row: list[str]) -> str:
        if self._field is None:
            return ",".join(row)
        for text in row:
            if (value := _field(_parsed(text), self._field)) is not None:
                return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
        self._findings.add(
            "field",
            f"has a marker with no channel or JSON field '{self._field}': {','.join(row)[:200]!r}. "
            "Such markers keep their whole text as their label. Check `label_from`",
        )
        return ",".join(row)

    def _check_repeats(self, labels: list[str]) -> None:
        self._first_labels = first = [*self._first_labels, *labels][:UNIQUE_LABELS]
        if len(set(first)) < UNIQUE_LABELS:
            return
        fields = _parsed(first[-1])
        choices = list(fields) if isinstance(fields, dict) else self._channels
        if isinstance(fields, dict) or len(choices) > 1:
            self._findings.add(
                "labels",
                f"has markers of several fields, such as {first[-1][:200]!r}, so no two have the same label. "
                f"Give `label_from` the one that is the label: {', '.join(choices[:24])}",
            )


class Triggers:
    """An event for each step up in a trigger channel, labelled with the new code.

    As in `mne.find_events`, a code that is already there at the first sample is not an event.
    """

    def __init__(self, columns: dict[int, str], findings: Findings) -> None:
        self._findings, self._columns = findings, dict(columns)
        self._rests = dict.fromkeys(columns, float(CODES))
        self._has_status: dict[int, bool] = {}
        self._last: dict[int, tuple[float, float]] = {}

    def find(self, data: NDArray[Any], times: Stamps) -> Events:
        found = sorted(
            event for column in list(self._columns) for event in self._rises(column, data[:, column])
        )
        return times[[at for at, _, _ in found]], [label for _, _, label in found]

    def _rises(self, column: int, values: NDArray[Any]) -> list[tuple[int, int, str]]:
        last_value, last_code = self._last.get(column, (math.nan, math.inf))
        if (values == last_value).all():
            return []
        values = np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
        if len(analog := np.flatnonzero(values != np.rint(values))):
            message = f"has a trigger channel '{self._columns.pop(column)}' whose values are not whole codes"
            self._findings.add("analog", f"{message}. A `threshold` node finds its pulses", is_trouble=False)
            if not len(values := values[: analog[0]]):
                return []
        # Amplifiers keep their status in the high bits, and some rest at a level below zero.
        has_status = self._has_status.setdefault(column, abs(values[0]) >= CODES)
        is_offset, low = (values < 0) | has_status, values % CODES
        rests = np.minimum(np.minimum.accumulate(np.where(is_offset, low, CODES)), self._rests[column])
        codes = np.where(is_offset, low - rests, values)
        self._rests[column], self._last[column] = rests[-1], (values[-1], codes[-1])
        rises = np.flatnonzero(np.diff(codes, prepend=last_code) > 0).tolist()
        return [(at, column, str(int(codes[at]))) for at in rises]


def _text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, np.floating) else str(value)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text) if len(text) <= LONGEST_JSON else None
    except (ValueError, RecursionError):
        return None


def _field(value: Any, path: str) -> Any:
    """A dot leads into a nested object."""
    if not isinstance(value, dict):
        return None
    head, _, rest = path.partition(".")
    return value[path] if path in value else _field(value.get(head), rest)
