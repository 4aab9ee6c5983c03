"""`lslgraph record`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from ...runtime.contract.errors import UserError
from ..graph_options import seconds_of
from ..running import Lab

Patterns = list[str] | None


def record(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="An .xdf file. By default recording-<time>.xdf.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="The file, or a folder for it.")
    ] = None,
    name: Annotated[
        Patterns, typer.Option(metavar="PATTERN", help="Only streams with this name, such as 'booth1*'.")
    ] = None,
    type: Annotated[Patterns, typer.Option(metavar="PATTERN", help="Only streams of this type.")] = None,
    source_id: Annotated[Patterns, typer.Option(metavar="PATTERN", help="Only this source_id.")] = None,
    hostname: Annotated[Patterns, typer.Option(metavar="PATTERN", help="Only from this machine.")] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="D", help="Stop after this long: 90, 5min. By default, at Ctrl-C.")
    ] = None,
    lab: Lab = False,
) -> None:
    """Record LSL streams to XDF with no graph: all that are there or appear later, or those that match.

    Repeat an option to allow several values. A stream must match each option that is given.
    """
    if file and out:
        raise UserError(f"the recording is named twice, as {file} and as --out {out}. Give one of them")
    path = file or out or Path()
    if path.is_dir() or not path.suffix:
        path /= f"recording-{time.strftime('%Y%m%d-%H%M%S')}.xdf"
    if path.suffix.lower() != ".xdf":
        raise UserError(f"{path} does not end in .xdf. Recordings are XDF: give a name like session.xdf")
    seconds = None if duration is None else seconds_of(duration)
    given = {"name": name, "type": type, "source_id": source_id, "hostname": hostname}

    from ..stream_recorder import record_streams

    wanted = {field: patterns for field, patterns in given.items() if patterns}
    raise typer.Exit(record_streams(path, wanted, "lab" if lab else "local", seconds))
