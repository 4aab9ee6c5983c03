"""A worker process. It is a spare until the supervisor assigns it a node."""

import gc
import os
import sys
import time
from pathlib import Path

from ..run_folder import RunFolder
from .assignment import Assignment
from .event_handler import EventHandler
from .worker import Worker


def wait_for_assignment(events: EventHandler) -> Assignment | None:
    workers = []
    while (message := events.messages.get())["kind"] != "assign":
        from . import spare

        if message["kind"] == "preload":
            spare.preload(message["locations"])
        elif message["kind"] == "workers":
            workers = message["workers"]
        else:
            if message["kind"] == "leave":
                spare.reap(workers)
            return None
    return Assignment(**message["assignment"])


def main() -> int:
    events = EventHandler()
    assignment = wait_for_assignment(events)
    if assignment is None:
        return 0
    name = assignment.context["node"]
    events.log_to(RunFolder(Path(assignment.folder)).log(name))
    print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {name} starts as process {os.getpid()}")
    gc.freeze()  # the imported modules would make every full collection slow
    status = Worker(assignment, events.link, events.messages).run()
    events.link.close(timeout=1.0)
    return status


if __name__ == "__main__":
    exit_status = main()
    sys.stdout.flush()
    # Not sys.exit: a thread that a node or a library has left behind must not keep the process alive.
    os._exit(exit_status)
