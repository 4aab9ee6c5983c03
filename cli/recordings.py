"""Finds the recording that a command is meant for, and what its run folder says of it."""

import contextlib
import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..drivers.files.exporting.run import Port, Replayed, Run, RunNode
from ..runtime.contract.errors import UserError
from ..runtime.runs.folder import RunFolder

DAMAGED = (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError)


def find_recording(path: Path, any_format: bool = False) -> Path:
    """The file itself, or the recording in a run folder. With `any_format`, a folder may be a recording."""
    try:
        if not path.is_dir():
            return path
        found = list(path.glob("recording.xdf")) or sorted(path.glob("*.xdf")) or sorted(path.rglob("*.xdf"))
        if any_format and not found and not RunFolder(path).manifest.exists() and any(path.iterdir()):
            return path
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check the path and its permissions") from None
    if len(found) != 1:
        names = ", ".join(str(file.relative_to(path)) for file in found) or "no .xdf file"
        raise UserError(f"{path} holds {names}. Name one recording, or the folder of a run")
    return found[0]


def in_run_folder(recording: Path) -> tuple[RunFolder, Path] | None:
    """The nearest run folder above a file, and the file's place in it."""
    recording = Path(os.path.normpath(recording.absolute()))
    folders = (folder for folder in map(RunFolder, recording.parents) if folder.manifest.is_file())
    return next(((folder, recording.relative_to(folder.path)) for folder in folders), None)


def run_of(recording: Path, notices: list[str]) -> Run | None:
    """The run whose recorder wrote this file. No node's code is loaded."""
    import yaml

    if recording.suffix.lower() != ".xdf" or not (found := in_run_folder(recording)):
        return None
    folder, place = found
    try:
        manifest = json.loads(folder.manifest.read_bytes())
        # `repair` leaves its copy beside the recording, under another name.
        if not any(
            Path(name).parent == place.parent for names in manifest["files"].values() for name in names
        ):
            return None
        entries = yaml.safe_load(folder.graph.read_bytes())["nodes"]
        nodes = {str(name): _node(entry, manifest) for name, entry in entries.items()}
        return Run(manifest["graph"], nodes, _clock(folder))
    except (*DAMAGED, yaml.YAMLError):
        notices.append(
            f"run.json or graph.yaml in {folder.path} cannot be read, so only the recording is used"
        )
        return None


def _node(entry: dict[str, Any], manifest: dict[str, Any]) -> RunNode:
    from pydantic import TypeAdapter

    from ..runtime import Duration

    kind, params, inputs = entry["type"], entry["params"], entry.get("input", {})
    named = inputs.items() if isinstance(inputs, dict) else enumerate(inputs)
    replayed = None
    if kind == "replay":
        seconds = TypeAdapter(Duration | None).validate_python
        replayed = Replayed(
            Path(manifest["graph_file"]).parent / Path(params["path"].replace("$${", "${")).expanduser(),
            params.get("channels"),
            None if params.get("stream") is None else str(params["stream"]),
            params.get("rate") and float(params["rate"]),
            seconds(params.get("start")) or 0.0,
            seconds(params.get("stop")),
        )
    is_rehearsal = manifest["options"].get("sim") or manifest["options"].get("offline")
    return RunNode(
        kind,
        {str(key): Port.parse(port) for key, port in named},
        replayed,
        params.get("distance") if kind == "mbll" else None,
        kind == "stimulator" and bool(is_rehearsal or params.get("backend") == "dry_run"),
    )


def _clock(folder: RunFolder) -> tuple[float, datetime] | None:
    with contextlib.suppress(*DAMAGED), folder.events.open("rb") as lines:
        for line in map(json.loads, lines):
            if line["event"] == "start":
                return float(line["time"]), datetime.fromisoformat(line["wall_time"]).astimezone(UTC)
    return None
