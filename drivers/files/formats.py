"""Opens a recording with the reader for its extension."""

from collections.abc import Callable, Sequence
from pathlib import Path

from .edf import EdfRecording
from .errors import RecordingError
from .recording import Recording, unreadable
from .snirf import SnirfRecording
from .xdf import XdfRecording

READERS: dict[str, Callable[[Path, Sequence[str] | None, str | None], Recording]] = {
    ".edf": EdfRecording,
    ".bdf": EdfRecording,
    ".xdf": XdfRecording,
    ".snirf": SnirfRecording,
}


def open_recording(path: Path, channels: Sequence[str] | None = None, stream: str | None = None) -> Recording:
    """`stream` picks one signal of a file that has several, and `channels` picks from that by label."""
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        found = f"'{path.suffix}' files" if path.suffix else "files without an extension"
        raise RecordingError(path, f"{found} cannot be played. Convert it to one of {', '.join(READERS)}")
    try:
        return reader(path, channels, stream)
    except OSError as error:
        raise unreadable(path, error) from None
