"""`lslgraph logs`"""

import contextlib
import json
import os
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from ...nodes.viewer.wording import log_line
from ...runtime.contract.errors import UserError, hint
from ...runtime.runs.folder import RunFolder
from ..display import CONTROL_CHARACTERS
from ..running import Run, find_run

FOLLOW_INTERVAL_S = 0.2


class _Sentences:
    def __init__(self) -> None:
        self._origin: float | None = None
        self._begun = ""

    def add(self, text: str, is_last: bool) -> str:
        """Nothing while the line is still being written. A damaged one is given as it is."""
        self._begun += text
        if not (text.endswith("\n") or is_last):
            return ""
        line, self._begun = self._begun, ""
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            event = json.loads(line)
            self._origin = event["time"] if event["event"] == "start" else self._origin
            line = "{:>9}  {}\n{}".format(*log_line(event, self._origin), event.get("traceback", ""))
        return CONTROL_CHARACTERS.sub("?", line)


def logs(
    node: Annotated[str | None, typer.Argument(metavar="NODE", help="Only what this node printed.")] = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on until the run ends.")] = False,
    as_json: Annotated[
        bool | None, typer.Option("--json/--sentences", help="By default, sentences only on a terminal.")
    ] = None,
    run: Run = None,
) -> None:
    """Print the event log and the nodes' output, or one node's. With --run, of a finished run too."""
    from ...runtime.runs.control import running_in

    folder = RunFolder((run or Path(find_run(None).folder)).resolve())
    files = {path.stem: path for path in sorted(folder.logs.glob("*.log")) if not path.name.startswith("_")}
    if not folder.events.is_file():
        raise UserError(f"{run} is not a run folder: it has no {folder.events.name}")
    if node is None:
        files["_events"] = folder.events
    elif node in files:
        files = {node: files[node]}
    else:
        raise UserError(f"there is no log of a node '{node}'. {hint(node, files)}")
    with contextlib.ExitStack() as stack:
        readers = {
            name: stack.enter_context(path.open(encoding="utf-8", errors="replace"))
            for name, path in files.items()
        }
        sentences, as_json = _Sentences(), not sys.stdout.isatty() if as_json is None else as_json
        while True:
            is_last = not follow or not running_in(folder.path)
            for name, reader in readers.items():
                if reader.tell() > (size := os.fstat(reader.fileno()).st_size):
                    reader.seek(size)  # the log of a node that prints too much is cut back
                for line in iter(reader.readline, ""):
                    if name == "_events" and not as_json:
                        line = sentences.add(line, is_last)
                    if line:
                        print(line.rstrip("\n") if node else f"{name} | {line.rstrip()}")
            if is_last:
                return
            time.sleep(FOLLOW_INTERVAL_S)
