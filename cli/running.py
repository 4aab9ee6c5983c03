"""Finds the running graph that a command is meant for."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..runtime.contract.errors import UserError

if TYPE_CHECKING:
    from ..runtime.runs.control import RunningGraph

Run = Annotated[
    Path | None, typer.Option("--run", metavar="DIR", help="The run folder, if several graphs are running.")
]
NodeName = Annotated[str, typer.Argument(metavar="NODE", help="Its name in the graph.")]
Lab = Annotated[bool, typer.Option("--lab", help="Look at the whole LAN, not only this machine.")]


class NotRunning(UserError):
    pass


def find_run(folder: Path | None) -> "RunningGraph":
    from ..runtime.runs.control import running_graphs, running_in

    if folder and (graph := running_in(folder)):
        return graph
    graphs = running_graphs()
    matching = [graph for graph in graphs if folder is None or graph.is_in(folder)]
    # Where this machine is also a host of its own run, the run as a whole is meant.
    matching = [graph for graph in matching if not graph.is_part] or matching
    if len(matching) == 1:
        return matching[0]
    choices = "".join(f"\n  --run {graph.folder}" for graph in graphs)
    if matching:
        raise UserError(f"several graphs are running. Pick one:{choices}")
    where = f" in {folder}" if folder else ""
    raise NotRunning(f"no graph is running{where}." + (f" These are:{choices}" if graphs else ""))
