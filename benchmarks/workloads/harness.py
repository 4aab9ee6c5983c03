"""What the workloads share: a graph beside nodes.py, running through the installed command."""

import contextlib
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from support.live import LiveRun, write

Figures = dict[str, float]


@contextlib.contextmanager
def graph_file(text: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="bench-") as folder:
        shutil.copy(Path(__file__).with_name("nodes.py"), folder)
        yield write(Path(folder, "bench.yaml"), text)


@contextlib.contextmanager
def running(graph: Path, *arguments: object) -> Iterator[LiveRun]:
    run = LiveRun(graph, graph.with_name("run"), *arguments)
    try:
        yield run
    finally:
        run.kill_everything()


def processes(run: LiveRun) -> list[psutil.Process]:
    return [run.process, *run.process.children(recursive=True)]


def cpu_percent(run: LiveRun, seconds: float) -> float:
    """Of one core, over every thread of the run. The scheduler counts nanoseconds, where psutil has ticks."""

    def used() -> float:
        threads = (path for each in processes(run) for path in Path(f"/proc/{each.pid}/task").iterdir())
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9

    before, started = used(), time.monotonic()
    time.sleep(seconds)
    return 100 * (used() - before) / (time.monotonic() - started)
