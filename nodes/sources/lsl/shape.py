"""What another program's stream becomes inside a graph: labels, units and events."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....drivers.files.channels import TRIGGER, standard_unit, unique_labels
from ....drivers.streams.findings import Findings
from ....drivers.streams.markers import Markers, Triggers, is_markers, is_trigger
from ....runtime import Channel, NodeError, Stream, hint
from ....runtime.contract.stream import MICROVOLTS

VOLTAGE_TYPES = {"eeg", "eog", "ecg", "emg", "ecog", "seeg", "dbs"}


class Shape:
    def __init__(
        self,
        sent: Stream,
        labels: Sequence[str] | None,
        unit: str | Sequence[str] | None,
        rate: float | None = None,
        triggers: Sequence[str] | None = None,
    ) -> None:
        self.notices: list[str] = []
        self.is_markers = is_markers(sent.is_events, sent.type)
        self.sent_rate = sent.rate if rate is None else rate
        if unit is None or isinstance(unit, str):
            unit = [channel.unit or unit or "" for channel in sent.channels]
        labels = sent.labels if labels is None else labels
        for param, given in (("labels", labels), ("unit", unit)):
            if len(given) != len(sent.channels):
                message = f"'{sent.name}' has {len(sent.channels)} channels, but {param} lists {len(given)}"
                raise NodeError(message, param)
        labels = unique_labels(Path("the stream"), labels, self.notices)
        channels = [
            dataclasses.replace(channel, label=label, unit=name)
            for channel, label, name in zip(sent.channels, labels, unit, strict=True)
        ]
        if triggers is None:
            triggers = [
                each.label for each in channels if is_trigger(each.label, each.type, each.unit, sent.type)
            ]
        columns = sent.replace(channels=tuple(channels)).indices(triggers, "triggers")
        self.triggers = {} if self.is_markers else dict(zip(columns, triggers, strict=True))
        factors = np.ones(len(channels))
        for column, channel in enumerate(channels):
            if column in self.triggers:  # A code is no voltage, whatever unit the sender gives all channels.
                channels[column] = dataclasses.replace(channel, unit="", type=TRIGGER)
            else:
                name, factors[column] = _standard(channel.unit, channel)
                channels[column] = dataclasses.replace(channel, unit=name)
        self._factors = None if sent.is_events or (factors == 1).all() else factors
        self.stream = sent.replace(
            channels=tuple(channels),
            # Markers come when they come, whatever rate is declared.
            rate=0.0 if self.is_markers else self.sent_rate,
            format=sent.format if self._factors is None else "float64",
        )

    @property
    def eeg_columns(self) -> list[int]:
        stream = self.stream
        return [
            column
            for column, channel in enumerate(stream.channels)
            if stream.rate and channel.unit == MICROVOLTS and (channel.type or stream.type).upper() == "EEG"
        ]

    def values(self, data: NDArray[Any]) -> NDArray[Any]:
        return data if self._factors is None else data * self._factors

    def event_finder(self, label_from: str | None, findings: Findings) -> Markers | Triggers | None:
        if not self.is_markers and label_from is None:
            return Triggers(self.triggers, findings) if self.triggers else None
        labels = self.stream.labels
        markers = Markers(labels, self.stream.is_events, self.sent_rate, label_from, findings)
        if not markers.is_possible:
            message = f"'{self.stream.name}' has no channel '{label_from}'. {hint(label_from, labels)}"
            raise NodeError(message, "label_from")
        return markers


def differences(first: Stream, now: Stream) -> str:
    """What has changed that gives the values another meaning. Empty if nothing has."""
    pairs: list[tuple[str, object, object]] = [
        ("the channel count", len(first.channels), len(now.channels)),
        ("the rate", first.rate, now.rate),
        ("the format", first.format, now.format),
        ("its origin", first.synthetic or "measured", now.synthetic or "measured"),
    ]
    if len(first.channels) == len(now.channels):
        for number, (old, new) in enumerate(zip(first.channels, now.channels, strict=True), 1):
            pairs.append((f"the label of channel {number}", old.label, new.label))
            if _standard(old.unit, old) != _standard(new.unit, new):
                pairs.append((f"the unit of channel {number}", old.unit, new.unit))
    return "; ".join([f"{what} was {old!r} and is {new!r}" for what, old, new in pairs if old != new][:5])


def _standard(unit: str, channel: Channel) -> tuple[str, float]:
    # mne-lsl states a unit as a power of ten of the SI unit that goes with the channel's type.
    if channel.type.casefold() in VOLTAGE_TYPES and re.fullmatch("0|-[369]", unit):
        return MICROVOLTS, 10.0 ** (int(unit) + 6)
    name, factor = standard_unit(re.sub(r"[\s_\-()\[\]]", "", unit))
    return (name, factor) if name == MICROVOLTS else (unit, 1.0)
