"""`lslgraph send`"""

from typing import Annotated

import typer

from ..running import NodeName, Run, find_run


def send(
    node: NodeName,
    command: Annotated[
        str, typer.Argument(metavar="COMMAND", help="`lslgraph nodes TYPE` lists a node's own.")
    ],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="ARGUMENT", help="What the command takes.")
    ] = None,
    run: Run = None,
) -> None:
    """Send a running node `pause`, `resume`, or a command of its own such as `arm` or `disarm`."""
    answer = find_run(run).ask("send", node=node, command=command, arguments=arguments or [])
    print(answer["text"] or f"{node}: {command} done")
