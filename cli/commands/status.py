"""`lslgraph status`"""

import json
from typing import Annotated, Any

import typer

from ...runtime.runs.folder import RunFolder
from ...runtime.system.link import strict_json
from ..columns import print_columns
from ..running import NotRunning, Run, find_run
from ..status_table import HEADINGS, node_rows


def status(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False, run: Run = None
) -> None:
    """Show each node's state. With --run, a finished run's final state."""
    try:
        answer = find_run(run).ask("status")
    except NotRunning:
        if run is None or not RunFolder(run).status.is_file():
            raise
        from ..recordings import DAMAGED, damaged

        try:
            _show(json.loads(RunFolder(run).status.read_bytes()), as_json)
        except BrokenPipeError:
            raise
        except DAMAGED as error:
            raise damaged(run, "status.json", error) from None
    else:
        _show(answer, as_json)


def _show(answer: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(strict_json(answer, indent=2))
        return
    print(f"{answer['graph']}: {answer['state']}, {answer['played']:.0f} s, in {answer['folder']}")
    print_columns([HEADINGS, *node_rows(answer)])
    for failure in answer["failures"]:
        print(f"FAILED: {failure}")
