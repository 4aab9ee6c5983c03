"""`lslgraph view`"""

from typing import Annotated

import typer

from ...runtime.contract.errors import UserError, hint
from ..running import Lab, Run, find_run

SEARCH_S = 2.0


def view(
    names: Annotated[list[str] | None, typer.Argument(metavar="STREAM", help="An LSL stream's name.")] = None,
    run: Run = None,
    lab: Lab = False,
) -> None:
    """Open the viewer on the running graph, or on any LSL streams by name."""
    from ...nodes.viewer.display import why_no_window
    from ...runtime.system.stop_signals import on_stop_signal
    from ...runtime.transport import lsl
    from ...runtime.transport.tap import LslTap

    lsl.configure("lab" if lab else "local", 0)
    graph = None if names else find_run(run)
    seen = sorted({found.name for found in lsl.discover(SEARCH_S)}) if names else []
    for name in set(names or ()) - set(seen):
        further = "" if lab else " Add --lab to look beyond this machine."
        raise UserError(f"there is no stream '{name}'. {hint(name, seen)}{further}")
    if reason := why_no_window():
        raise UserError(f"no window: {reason}")
    from ...nodes.viewer.window import open_run, open_streams

    names = names or []
    window = (
        open_run(graph) if graph else open_streams(", ".join(names), {name: LslTap(name) for name in names})
    )
    signals: list[bool] = []
    with on_stop_signal(lambda: signals.append(True)):
        while window.run_for(0.2) and not signals:
            pass
    window.close()
