"""Adds a recording to a BIDS dataset. We write the samples, and mne-bids all that describes them."""

import dataclasses
import filecmp
import re
import shutil
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import mne
import mne_bids

from ..brainvision.writer import write_files
from ..channels import listed
from ..errors import RecordingError
from ..mne_formats.info import annotations, describe_electrodes
from ..snirf.writer import write_samples_and_probe
from .channel_types import BRAIN, kinds_of, without_unit
from .contents import Contents, Progress
from .grid import CONTROL, Grid
from .output import cannot_write, check_free, staging

KEYS = {"subject": "sub", "session": "ses", "task": "task", "run": "run"}
# The dataset's own, which people edit.
WRITTEN_ONCE = ("README", "dataset_description.json", "participants.json")


class Entities(NamedTuple):
    subject: str | None = None
    session: str | None = None
    task: str | None = None
    run: str | None = None


def export_bids(
    contents: Contents,
    root: Path,
    entities: Entities,
    graph: str = "",
    force: bool = False,
    progress: Progress = lambda _: None,
) -> Path:
    """Returns the file with the signal. The `graph` names the task if nothing else does."""
    named = _complete(entities, contents, graph, root)
    datatype = _datatype(contents)
    place: Any = mne_bids.BIDSPath(**named, datatype=datatype, suffix=datatype, root=root)
    place.update(extension=".snirf" if datatype == "nirs" else ".vhdr")
    output = place.directory / place.basename
    try:
        if root.is_file():
            raise RecordingError(root, "it is a file. --bids takes the dataset's folder")
        if output.exists() and not force:
            raise RecordingError(output, "it exists already. Give another --subject or --run, or --force")
        is_new = not root.exists()
        root.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(root, error) from None
    try:
        with staging(root, root) as folder:
            raw = _write_signal(contents, folder / f"signal{place.extension}", datatype, progress)
            draft = folder / "dataset"
            _copy_tables(root, draft, place.directory.parent)
            try:
                with warnings.catch_warnings(action="ignore"):
                    mne_bids.write_raw_bids(
                        raw, place.copy().update(root=draft), overwrite=True, verbose="error"
                    )
            except (ValueError, RuntimeError, LookupError) as error:
                problem = f"mne-bids cannot add to it ({error}). Check its participants and scans tables"
                raise RecordingError(root, problem) from None
            _move_in(contents, draft, root, output, force)
    finally:
        if is_new and not any(root.iterdir()):
            root.rmdir()
    return output


def _complete(entities: Entities, contents: Contents, graph: str, root: Path) -> dict[str, Any]:
    """What is not given comes from the recording's name, if that is in BIDS' style."""
    stem = contents.recording.path.stem
    in_name = dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9]+)(?=_|$)", stem))
    named = {}
    for name, key in KEYS.items():
        given = getattr(entities, name)
        named[name] = value = in_name.get(key) if given is None else given.removeprefix(f"{key}-")
        if value is not None and not re.fullmatch("[0-9]+" if name == "run" else "[A-Za-z0-9]+", value):
            allowed = "digits" if name == "run" else "letters from A to Z and digits"
            raise RecordingError(root, f"BIDS cannot take --{name} {value!r}. Use only {allowed}")
    for name, usual in {"subject": "01", "task": re.sub("[^A-Za-z0-9]", "", graph or stem) or "task"}.items():
        if named[name] is None:
            named[name] = usual
            contents.notices.append(f"the {name} is called '{usual}'. --{name} gives another name")
    return named


def _kinds(contents: Contents) -> list[str]:
    """Unlike FIF, BIDS can give a channel its type and leave its unit unknown."""
    lacking = without_unit(contents.recording)
    kinds = zip(contents.labels, kinds_of(contents.recording), strict=True)
    return [lacking.get(label, "misc" if kind in ("mag", "grad") else kind) for label, kind in kinds]


def _datatype(contents: Contents) -> str:
    kinds = set(_kinds(contents))
    if kinds == {"fnirs_cw_amplitude"}:
        return "nirs"
    if kinds & set(BRAIN) and not any(kind.startswith(("fnirs", "hb")) for kind in kinds):
        return "eeg" if kinds & set(BRAIN) == {"eeg"} else "ieeg"
    raise RecordingError(
        contents.recording.path,
        f"--bids takes EEG or iEEG voltages, or raw NIRS light, and this is {', '.join(sorted(kinds))}. "
        "Pick another with --stream or --channel, or export this one to a file",
    )


def _write_signal(contents: Contents, path: Path, datatype: str, progress: Progress) -> Any:
    """Returns the file as MNE opens it, with all that its format could not hold."""
    grid = Grid(contents, progress)
    with mne.use_log_level("error"):
        if datatype == "nirs":
            write_samples_and_probe(grid, path)
            raw: Any = mne.io.read_raw_snirf(path)
            grid.notice_control_characters()
        else:
            write_files(grid, path, with_positions=False)
            raw = mne.io.read_raw_brainvision(path, eog=())
            kinds = _kinds(contents)
            if lacking := without_unit(contents.recording):
                names = listed(list(lacking))
                contents.notices.append(
                    f"MNE will take these for volts, as they state no unit: {names}. See --unit"
                )
            raw.set_channel_types(dict(zip(raw.ch_names, kinds, strict=True)), on_unit_change="ignore")
        if datatype == "ieeg" and any(contents.positions):
            contents.notices.append("positions are left out: for iEEG, BIDS needs them in an image's frame")
            contents = dataclasses.replace(contents, setup=dataclasses.replace(contents.setup, positions={}))
        describe_electrodes(raw.info, contents)
        raw.set_meas_date(contents.start)
        # A tab or a line break would split a row of events.tsv.
        events = [
            e._replace(time=grid.sample(e) / grid.rate, label=CONTROL.sub(" ", e.label)) for e in grid.events
        ]
        raw.set_annotations(annotations([e._replace(label=e.label.strip() or "n/a") for e in events]))
    return raw


def _copy_tables(root: Path, draft: Path, session: Path) -> None:
    """Those to which mne-bids adds a row."""
    for table in [*root.glob("participants.tsv"), *session.glob("*_scans.tsv")]:
        copy = draft / table.relative_to(root)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(table, copy)


def _move_in(contents: Contents, draft: Path, root: Path, output: Path, force: bool) -> None:
    subject = output.name.partition("_")[0]
    moves = {}
    for source in sorted(path for path in draft.rglob("*") if path.is_file()):
        target = root / source.relative_to(draft)
        if source.name in WRITTEN_ONCE:
            is_kept = any(root.glob("README*" if source.name == "README" else source.name))
        elif source.name == "participants.tsv":
            is_kept = target.exists() and subject.encode() in target.read_bytes().split()
        else:
            is_kept = source.suffix == ".lock" or (target.is_file() and filecmp.cmp(source, target, False))
            if not is_kept and not source.name.endswith("_scans.tsv"):
                if target.exists() and not force:
                    problem = "it exists already, and differs. Give another --session, or --force"
                    raise RecordingError(target, problem)
                check_free(target, contents.recording, force)
        if not is_kept:
            moves[source] = target
    for stale in output.parent.glob(f"{output.name.rpartition('_')[0]}_events.*") if force else ():
        if not (draft / stale.relative_to(root)).exists():
            stale.unlink()
    for source, target in moves.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
