"""The template's side: it has one thread and no node, and forks a worker whenever it is asked to."""

import gc
import os
import socket
import sys
from pathlib import Path

assert sys.platform == "linux"

MAX_REQUEST_BYTES = 1 << 16


def serve_forks() -> Path:
    """Returns in each new worker, with the folder of its roster. The template itself exits."""
    gc.disable()
    from ..contract.node import Playback
    from ..contract.params import params_model
    from ..runs import kept_code  # noqa: F401 (imported for the workers)
    from . import sharing  # noqa: F401 (imported for the workers)

    params_model(Playback)  # pydantic leaves half of its imports until the first model
    gc.freeze()  # a collection would write to every shared page
    gc.enable()
    with socket.socket(fileno=os.dup(0)) as supervisor:
        supervisor.send(b"ready")
        while True:
            request, streams, _, _ = socket.recv_fds(supervisor, MAX_REQUEST_BYTES, 3)
            if not request:
                os._exit(0)
            if (pid := _fork_orphan()) == 0:
                _become_worker(streams)
                return Path(os.fsdecode(request))
            for stream in streams:
                os.close(stream)
            supervisor.send(str(pid).encode())


def _fork_orphan() -> int:
    """Like fork, but by way of a process that exits at once, so that the supervisor can adopt the child."""
    reader, writer = os.pipe()
    if between := os.fork():
        os.close(writer)
        os.waitpid(between, 0)
        pid = int(os.read(reader, 32))
    elif pid := os.fork():
        os.write(writer, str(pid).encode())
        os._exit(0)
    else:
        os.close(writer)
    os.close(reader)
    return pid


def _become_worker(streams: list[int]) -> None:
    os.setpgid(0, 0)
    for standard, stream in enumerate(streams):
        os.dup2(stream, standard)
        os.close(stream)
    if random := sys.modules.get("numpy.random"):
        random.seed()  # or every worker would draw the same numbers
