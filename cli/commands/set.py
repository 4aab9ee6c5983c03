"""`lslgraph set`"""

from pathlib import Path
from typing import Annotated

import typer

from ..running import Run, find_run


def set_(
    assignments: Annotated[
        list[str], typer.Argument(metavar="NODE.PARAM=VALUE", help="Such as detector.threshold=4.")
    ],
    run: Run = None,
) -> None:
    """Change parameters of one running node, all at the same sample."""
    find_run(run).ask("set", assignments=assignments, cwd=str(Path.cwd()))
    print(f"set {' '.join(assignments)}")
