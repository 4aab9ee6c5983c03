"""What an XDF file holds beside one signal: its date, its sensors, and which stream each event is from."""

import contextlib
from datetime import datetime

from ..xdf import chunks
from ..xdf.index import XdfStream, parse_xml
from ..xdf.reader import XdfRecording
from .channel_types import LIGHT
from .contents import Event, Setup
from .file_details import in_utc, later, position

LONGEST_FILE_HEADER = 1 << 16


def start_of(recording: XdfRecording) -> datetime | None:
    """The header says when the recorder began, and its first clock measurement how long it then waited."""
    origin, streams = recording.origin, recording.streams
    began = min([origin, *(time + offset for s in streams for _, time, offset in s.clock_offsets[:1])])
    with recording.path.open("rb") as file, contextlib.suppress(ValueError, SyntaxError):
        chunk = chunks.chunk_at(file, len(chunks.MAGIC))
        if chunk and chunk.tag == chunks.FILE_HEADER:
            file.seek(chunk.content)
            header = parse_xml(file.read(min(chunk.end - chunk.content, LONGEST_FILE_HEADER)))
            return later(in_utc(header.findtext("datetime", "").strip()), origin - began)
    return None


def setup_of(stream: XdfStream) -> Setup:
    setup = Setup()
    for channel in stream.info.findall("desc/channels/channel"):
        label = channel.findtext("label", "").strip()
        with contextlib.suppress(ValueError):
            if found := position([channel.findtext(f"location/{axis}", "") for axis in "XYZ"], 1e-3):
                setup.positions[label] = found
        if light := LIGHT.fullmatch(label):
            setup.wavelengths.add(int(light[2]))
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError):
        setup.distances_cm = {name: float(cm) for name, cm in stream.meta["distances_cm"].items()}
    return setup


def events_by_stream(recording: XdfRecording) -> dict[str, list[Event]]:
    return {
        name: sorted((Event(each.time, 0.0, each.label) for each in found), key=lambda event: event.time)
        for name, found in recording.events.items()
    }
