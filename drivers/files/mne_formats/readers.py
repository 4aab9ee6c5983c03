"""Opens a file with the one of MNE's readers that its kind calls for."""

import contextlib
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path

import mne

from ..kinds import NIRX_PARTS, beside
from ..libraries import calling, from_extra
from .neuroscan import sample_format

BRAINVISION_PART = re.compile(rb"^(DataFile|MarkerFile)=([^\r\n]+)", re.MULTILINE)
# The endings of the files that MNE looks for by the name of the main one, by its kind or extension.
BESIDE = {
    "ant": (".evt",),
    "nicolet": (".head",),
    "eeglab": (".fdt",),
    "brainvision": (".vmrk",),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dat": (".dap", ".rs3", ".cef", ".ceo"),
    ".eeg": (".21e", ".pnt", ".log"),
}
NIRX_ENDINGS = (*NIRX_PARTS, "wl2", ".tri", ".json", "config.txt", "probeInfo.mat")


@contextlib.contextmanager
def translated(path: Path, notices: list[str]) -> Iterator[None]:
    with calling("MNE", path, notices), mne.use_log_level("warning"):
        yield


def open_raw(path: Path, kind: str) -> mne.io.BaseRaw:
    match kind:
        case "ant":
            from_extra(path, "antio", "ANT Neuro")
            return _with_suffix(path, ".cnt", ".evt", mne.io.read_raw_ant)
        case "neuroscan":
            return mne.io.read_raw_cnt(path, data_format=sample_format(path))
        case "eeglab":
            return _with_suffix(path, ".set", ".fdt", mne.io.read_raw_eeglab)
        case "nicolet":
            return _with_suffix(path, ".data", ".head", lambda link: mne.io.read_raw_nicolet(link, "eeg"))
        case "egi":
            return mne.io.read_raw_egi(path)
        case "nirx":
            return mne.io.read_raw_nirx(path.parent)
        case "fif":
            return _with_suffix(path, ".fif", ".fif", mne.io.read_raw_fif)
        case "brainvision" if path.suffix not in (".vhdr", ".ahdr"):
            return _open_renamed_brainvision(path)
    return mne.io.read_raw(path, preload=False)


def companions_of(path: Path, kind: str, raw: mne.io.BaseRaw) -> set[Path]:
    endings = BESIDE.get(kind) or BESIDE.get(path.suffix.lower(), ())
    found = [beside(path, path.stem + ending) for ending in endings]
    if kind == "nirx":
        found += [file for file in path.parent.iterdir() if file.name.endswith(NIRX_ENDINGS)]
    elif kind == "brainvision":
        found += [_named_part(path, line) for line in BRAINVISION_PART.finditer(path.read_bytes())]
    # By name, since MNE may have read through our links.
    found += [path.parent / file.name for file in raw.filenames if file]
    return {file for file in found if file.is_file()}


def _named_part(header: Path, line: re.Match[bytes]) -> Path:
    return beside(header, os.fsdecode(line[2].strip())).absolute()


def _with_suffix(
    path: Path, suffix: str, companion: str, read: Callable[[Path], mne.io.BaseRaw]
) -> mne.io.BaseRaw:
    """MNE insists on its own extensions, so it gets links that last as long as it reads from them."""
    if path.suffix == suffix:
        return read(path)
    with contextlib.ExitStack() as stack:
        folder = Path(tempfile.mkdtemp())
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        for ending, part in {companion: beside(path, path.stem + companion), suffix: path}.items():
            if not part.exists():
                continue
            link = folder / (path.stem + ending)
            with contextlib.suppress(OSError):
                link.symlink_to(part.absolute())
            if not link.exists():  # Windows lets few users make links, and Wine only pretends to.
                shutil.copyfile(part, link)
        raw = read(folder / (path.stem + suffix))
        weakref.finalize(raw, stack.pop_all().close)
        return raw


def _open_renamed_brainvision(path: Path) -> mne.io.BaseRaw:
    """MNE insists on its own extensions, so it gets copies of the two small files."""
    with tempfile.TemporaryDirectory() as folder:

        def relocate(line: re.Match[bytes]) -> bytes:
            part = _named_part(path, line)
            if line[1] == b"MarkerFile" and part.exists():
                part = shutil.copyfile(part, Path(folder, "copy.vmrk"))
            return line[1] + b"=" + os.fsencode(part)

        header = Path(folder, "copy.vhdr")
        header.write_bytes(BRAINVISION_PART.sub(relocate, path.read_bytes()))
        return mne.io.read_raw(header, preload=False)
