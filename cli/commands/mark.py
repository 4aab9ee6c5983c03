"""`lslgraph mark`"""

from typing import Annotated

import typer

from ..running import Run, find_run


def mark(
    words: Annotated[list[str], typer.Argument(metavar="LABEL", help="The marker's text.")], run: Run = None
) -> None:
    """Put a marker into the recording and the event log, now."""
    label = " ".join(words)
    find_run(run).ask("mark", label=label)
    print(f"marked: {label}")
