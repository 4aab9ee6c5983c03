"""The annotation signals of EDF+ and BDF+, which also say when each record starts."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import RecordingError
from ..recording import Annotation, unreadable
from ..seizure_labels import end_label, is_seizure_onset
from .header import REMEDY, EdfHeader, decode_text

ONSET_AND_DURATION = re.compile(rb"([-+]\d{1,15}(?:\.\d*)?)(?:\x15(\d{1,15}(?:\.\d*)?|\.\d+)?[\d.]*)?")


class RecordNotes(NamedTuple):
    """What one record says, in seconds from the start time in the header."""

    onset: float | None
    annotations: list[Annotation]
    unreadable: int
    lasting: list[tuple[float, float, str]]
    """The time, duration and label of those that have a duration."""


def read_notes(header: EdfHeader, records: Iterable[int]) -> Iterator[RecordNotes]:
    """Reads only the annotation bytes of these records."""
    signals = [signal for signal in header.signals if signal.is_annotations]
    if not signals:
        return
    try:
        with header.path.open("rb", buffering=0) as file:
            for record in records:
                parts = []
                for signal in signals:
                    file.seek(header.position(record) + signal.offset)
                    parts.append(file.read(signal.samples * header.sample_bytes).rstrip(b"\0"))
                notes = parse_notes(b"\0".join(parts))
                if notes.onset is None and header.discontinuous:
                    raise RecordingError(
                        header.path, f"it is discontinuous, but record {record + 1} has no time. {REMEDY}"
                    )
                yield notes
    except OSError as error:
        raise unreadable(header.path, error) from None


def parse_notes(raw: bytes) -> RecordNotes:
    """A record holds lists of an onset and its texts. An empty first text marks the record's own onset."""
    record_onset, annotations, skipped, lasting = None, [], 0, []
    for number, entry in enumerate(filter(None, raw.split(b"\0"))):
        timing, *texts = entry.split(b"\x14")
        onset = ONSET_AND_DURATION.fullmatch(timing)
        if not onset:
            skipped += 1
            continue
        if number == 0 and texts and not texts[0]:
            record_onset = float(onset[1])
            # Nihon Kohden leaves out the zero byte that should end this list, so the next one runs on.
            if len(texts) > 3 and (run_on := ONSET_AND_DURATION.fullmatch(texts[1])):
                onset, texts = run_on, texts[2:]
        time, duration = float(onset[1]), float(onset[2] or 0)
        for label in map(decode_text, filter(None, texts)):
            annotations.append(Annotation(time, label))
            if duration:
                lasting.append((time, duration, label))
            # Scoring needs a seizure's end. The ends of stimuli would be taken for stimuli themselves.
            if duration and is_seizure_onset(label):
                annotations.append(Annotation(time + duration, end_label(label)))
    return RecordNotes(record_onset, annotations, skipped, lasting)
