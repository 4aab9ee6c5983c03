"""Writes an export, so that it appears whole or not at all."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..brainvision.writer import write_brainvision
from ..channels import listed
from ..edf.writer import write_bdf, write_edf
from ..errors import RecordingError
from ..mne_formats.fif_writer import write_fif
from ..recording import Recording
from ..snirf.writer import write_snirf
from ..text.writer import write_csv, write_nirs_log, write_tsv
from .contents import Contents, Progress

WRITERS = {
    "edf": write_edf,
    "bdf": write_bdf,
    "fif": write_fif,
    "vhdr": write_brainvision,
    "snirf": write_snirf,
    "csv": write_csv,
    "tsv": write_tsv,
    "nirs-log": write_nirs_log,
}
OTHER_NAMES = {"brainvision": "vhdr"}


def export_file(
    contents: Contents,
    output: Path,
    format: str | None = None,
    force: bool = False,
    progress: Progress = lambda _: None,
) -> None:
    """Without a `format`, the output's extension gives it."""
    format = (format or output.suffix[1:]).lower()
    format = OTHER_NAMES.get(format, format)
    if format not in WRITERS:
        problem = f"'{format}' is no format to export to. The extension or --format must be one of"
        raise RecordingError(output, f"{problem} {', '.join(WRITERS)}")
    check_free(output, contents.recording, force)
    with staging(output, output.parent) as folder:
        # MNE insists on this extension, and the parts of a long FIF file refer to each other by name.
        written = folder / (output.with_suffix(".fif").name if format == "fif" else output.name)
        WRITERS[format](contents, written, progress)
        parts = sorted(part for part in folder.iterdir() if part != written)
        moves = {part: output.with_name(part.name) for part in parts} | {written: output}
        for target in moves.values():
            check_free(target, contents.recording, force)
        for source, target in moves.items():
            source.replace(target)
    if parts:
        contents.notices.append(f"keep {listed([part.name for part in parts])} together with {output.name}")


@contextlib.contextmanager
def staging(output: Path, inside: Path) -> Iterator[Path]:
    """A folder from which files can be moved into place."""
    try:
        with tempfile.TemporaryDirectory(prefix=".export-", dir=inside) as folder:
            yield Path(folder)
    except OSError as error:
        raise cannot_write(output, error) from None


def cannot_write(output: Path, error: OSError) -> RecordingError:
    problem = f"cannot write it ({error.strerror or error}). Check the folder and its free space"
    return RecordingError(output, problem)


def check_free(target: Path, recording: Recording, force: bool) -> None:
    try:
        if target.is_dir():
            raise RecordingError(target, "it is a folder. Name a file")
        if target.exists() and any(map(target.samefile, [recording.path, *recording.companions])):
            raise RecordingError(target, "it is the recording itself. Give the export another name")
        if (target.exists() or target.is_symlink()) and not force:
            raise RecordingError(target, "it exists already. Give another name, or replace it with --force")
    except OSError as error:
        raise cannot_write(target, error) from None
