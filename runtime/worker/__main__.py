"""A worker process: a spare until it is assigned its nodes or, given no roster, the template of others."""

import contextlib
import gc
import importlib
import os
import sys
import time
from pathlib import Path

from ..runs.folder import RunFolder
from ..system.priority import set_priority, wake_promptly
from ..system.processes import keep_freed_memory
from .assignment import Assignment
from .budgets import print_to
from .event_handler import EventHandler
from .roster import Roster


def preload(locations: list[str]) -> None:
    from ..contract.registry import load_class

    for location in locations:
        # A failure here would happen again in the node's own start, where it is reported.
        with contextlib.suppress(Exception):
            for module in load_class(location).preload:
                importlib.import_module(module)


def work(events: EventHandler, folder: RunFolder) -> int:
    from ..runs.kept_code import use_kept_code
    from .sharing import run_together  # slow, so the event handler is started first
    from .worker import Worker

    use_kept_code(folder)
    while (message := events.messages.get())["kind"] == "preload":
        preload(message["locations"])
    if message["kind"] != "assign":
        return 0
    assignments, posts = [Assignment(**each) for each in message["assignments"]], list(events.posts.values())
    for post in posts:
        post.open_log(folder.log(post.name), is_first=post is posts[0])
        shared = "" if post is posts[0] else f". What libraries print is in the log of {posts[0].name}"
        began = f"{time.strftime('%Y-%m-%d %H:%M:%S')} {post.name} starts as process {os.getpid()}{shared}\n"
        post.printed.write(began.encode())
    print_to(posts[0].printed)
    if priority := assignments[0].priority:
        set_priority(priority)
    if posts[1:]:  # threads that import at the same time can see a module half made
        preload([each.location for each in assignments])
    wake_promptly()
    keep_freed_memory()
    gc.freeze()  # the imported modules would make every full collection slow
    return run_together(assignments, events) if posts[1:] else Worker(assignments[0], posts[0]).run()


if __name__ == "__main__":
    if sys.argv[1:]:
        roster = Path(sys.argv[1])
    else:
        assert sys.platform == "linux"
        from .forking import serve_forks

        roster = serve_forks()
    handler = EventHandler(Roster(roster))
    status = work(handler, RunFolder(roster.parents[1]))
    handler.close()
    # Not sys.exit: a thread that a node or a library has left behind must not keep the process alive.
    os._exit(status)
