"""What Escape does in a window that has no console."""

import threading
from collections.abc import Callable
from pathlib import Path

from ...runtime.contract.errors import UserError
from ...runtime.runs.control import RunningGraph, running_in


def disarm_all(folder: Path, warn: Callable[[str], None]) -> None:
    """Returns at once. Each node is asked from a thread of its own, so that none waits behind another."""

    def start(job: Callable[[], object]) -> None:
        def attempt() -> None:
            try:
                job()
            except UserError as error:
                warn(f"Escape could not disarm: {error}")

        threading.Thread(target=attempt, daemon=True).start()

    def disarm(run: RunningGraph, name: str) -> None:
        start(lambda: run.ask("send", node=name, command="disarm", arguments=[]))

    def disarm_each() -> None:
        if run := running_in(folder):
            for name in run.leases:  # these need no answer from the supervisor
                disarm(run, name)
            for name, node in run.ask("graph")["nodes"].items():
                if "disarm" in node["commands"] and name not in run.leases:
                    disarm(run, name)

    start(disarm_each)
