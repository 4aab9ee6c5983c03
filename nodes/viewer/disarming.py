"""What Escape does in a window that has no console."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...runtime.contract.errors import UserError
from ...runtime.runs.control import running_in


def disarm_all(folder: Path, log: Callable[..., None]) -> None:
    """Returns at once. Each node is asked from a thread of its own, so that none waits behind another."""
    if not (run := running_in(folder)):
        return

    def ask(kind: str, **fields: Any) -> dict[str, Any]:
        try:
            return run.ask(kind, **fields)
        except UserError as error:
            log("warning", message=f"Escape may not have disarmed every stimulator: {error}")
            return {}

    def disarm(name: str) -> None:
        fields = {"node": name, "command": "disarm", "arguments": []}
        threading.Thread(target=ask, args=["send"], kwargs=fields, daemon=True).start()

    def disarm_others() -> None:
        for name, node in ask("graph").get("nodes", {}).items():
            if "disarm" in node["commands"] and name not in run.leases:
                disarm(name)

    for name in run.leases:  # these need no answer from the supervisor
        disarm(name)
    threading.Thread(target=disarm_others, daemon=True).start()
