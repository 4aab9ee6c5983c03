"""Opens a recording with the reader that its first bytes, its companions or its extension call for."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .errors import RecordingError
from .kinds import SUFFIXES, find_kind, main_file
from .recording import Recording, unreadable

# Imported when needed, since most of their libraries are slow to load. MNE reads the other kinds.
READERS = {
    "edf": "edf.reader:EdfRecording",
    "snirf": "snirf.reader:SnirfRecording",
    "xdf": "xdf.reader:XdfRecording",
    "text": "text.reader:open_table",
    "lvm": "text.labview:open_labview",
    "tdms": "binary.tdms:open_tdms",
    "bci2000": "binary.bci2000:open_bci2000",
    "biopac": "binary.biopac:open_biopac",
    "matlab": "binary.variables:open_matlab",
    "numpy": "binary.variables:open_numpy",
    "open_ephys": "binary.neo_formats:open_open_ephys",
    "spikeglx": "binary.neo_formats:open_spikeglx",
    "intan": "binary.neo_formats:open_intan",
}
TAKING_A_RATE = ("xdf", "text", "lvm", "tdms", "matlab", "numpy")
# Their libraries trust the sizes in a file: antio, SciPy's reader of MATLAB files, and bioread.
GUARDED = ("ant", "matlab", "eeglab", "nirx", "biopac")


def open_recording(
    path: Path,
    channels: Sequence[str] | None = None,
    stream: str | None = None,
    rate: float | None = None,
    **for_xdf: Any,
) -> Recording:
    """`stream` picks one signal of a file that has several, and `channels` picks from that by label.

    `rate` is for text, bare arrays and XDF, which may state none. Other formats keep their own.
    `for_xdf` are XdfRecording's further options.
    """
    try:
        path = main_file(path)
        if (kind := find_kind(path)) is None:
            found = f"'{path.suffix}' files" if path.suffix else "files without an extension"
            problem = f"{found} cannot be played, and it begins like no format that can"
            raise RecordingError(path, f"{problem}. Convert it to one of {', '.join(SUFFIXES)}")
        for_xdf = {option: value for option, value in for_xdf.items() if value not in (None, False)}
        for option in for_xdf if kind != "xdf" else ():
            raise RecordingError(path, f"`{option}` is only for XDF files. Leave it out", option)
        if kind in GUARDED:
            from .guarded import GuardedRecording

            return GuardedRecording(open_kind, path, kind, channels, stream, rate)
        return open_kind(path, kind, channels, stream, rate, **for_xdf)
    except OSError as error:
        raise unreadable(path, error) from None


def open_kind(
    path: Path,
    kind: str,
    channels: Sequence[str] | None,
    stream: str | None,
    rate: float | None,
    **for_xdf: Any,
) -> Recording:
    module, reader = READERS.get(kind, "mne_formats.recording:MneRecording").split(":")
    more = [rate] if kind in TAKING_A_RATE else [] if kind in READERS else [kind]
    opener = getattr(importlib.import_module(f".{module}", __package__), reader)
    return opener(path, channels, stream, *more, **for_xdf)
