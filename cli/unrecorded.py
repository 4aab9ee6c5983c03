"""Finds what a run's journals hold and its recording lacks, for `repair`."""

import datetime
import functools
import json
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import yaml
from numpy.typing import NDArray

from ..drivers.files.xdf.repair import Supplement
from ..nodes.outputs.recorder import header_of
from ..runtime.contract.context import RUN_EVENTS
from ..runtime.contract.errors import UserError
from ..runtime.runs.control import running_in
from ..runtime.transport.journal import Journal
from .recordings import in_run_folder

BLOCK_VALUES = 1 << 18


def supplements(recording: Path, notices: list[str]) -> list[Supplement]:
    """`notices` is added to as they are read."""
    if not (within := in_run_folder(recording)):
        return []
    folder, name = within[0], within[1].as_posix()
    if not (folder.unrecorded.is_dir() or folder.journals.is_dir()) or running_in(folder.path):
        return []
    try:
        run = json.loads(folder.manifest.read_bytes())
        kept = folder.unrecorded if folder.unrecorded.is_dir() else folder.journals
        if kept == folder.journals and not _has_run_since_boot(run):
            return []  # nobody synced them, so a power loss may have left them half written
        nodes = yaml.safe_load(folder.graph.read_bytes())["nodes"]
        inputs = [
            ref for node, files in run["files"].items() if name in files for ref in nodes[node]["input"]
        ]
        wanted = {RUN_EVENTS, *inputs} if inputs else set()
        found = []
        for path in sorted(kept.glob("*.journal"), key=lambda path: int(path.suffixes[-2][1:])):
            journal = Journal(path, writable=False)
            # The main port is named with or without its name.
            if wanted & {path.name.rsplit(".", 2)[0], journal.stream.name.partition(".")[2]}:
                found.append(
                    Supplement(header_of(journal.stream), functools.partial(_after, journal, notices))
                )
        return found
    except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError) as error:
        notices.append(f"the journals in {folder.path} cannot be read, and were not added: {error!r}")
        return []


def _has_run_since_boot(run: dict[str, Any]) -> bool:
    started = datetime.datetime.fromisoformat(run["started"]).timestamp()
    return run["host"] == platform.node() and started >= psutil.boot_time()


def _after(
    journal: Journal, notices: list[str], count: int, last_stamp: float
) -> Iterator[tuple[NDArray[Any], NDArray[np.float64]]]:
    start = oldest = journal.oldest()
    stamps = journal.stamps(oldest, journal.head)
    # Stamps can repeat, so the count decides if it fits. It does not if the recorder has missed samples.
    matches = (oldest + np.flatnonzero(stamps == last_stamp) + 1).tolist()
    if count and matches:
        start = journal.first + count if journal.first + count in matches else matches[-1]
    elif count:
        start += int(np.count_nonzero(stamps < last_stamp))
    if start == oldest > journal.first + count:
        lost = f"the journal of '{journal.stream.name}' does not reach back to the end of the recording"
        notices.append(
            f"{lost}, so up to {oldest - journal.first - count:,} samples are missing between them"
        )
    step = max(1, BLOCK_VALUES // len(journal.stream.channels))
    for first in range(start, journal.head, step):
        try:
            chunk = journal.read(first, min(first + step, journal.head))
        except ValueError:
            chunk = None
        if chunk is None:
            raise UserError(
                f"the journal of '{journal.stream.name}' is damaged. Move it out of the run folder"
            )
        yield chunk.data, chunk.times
