"""What the runtime itself costs: at rest, at start-up, and with many nodes."""

import statistics
import time

from harness import Figures, cpu_percent, graph_file, processes, running

from support.live import lslgraph, read_events, wait_for

SETTLE_S = 3


def _chain(source: str, count: int, sink: str) -> str:
    stages = [
        f'  n{number}: {{type: "nodes.py:Stage", input: n{number - 1}}}' for number in range(1, count - 1)
    ]
    return "\n".join(
        ["nodes:", f"  n0: {source}", *stages, f'  sink: {{type: "{sink}", input: n{count - 2}}}']
    )


def idle(seconds: float = 20) -> Figures:
    with graph_file(_chain('{type: "nodes.py:Silent"}', 5, "recorder")) as graph, running(graph) as run:
        run.wait_played(SETTLE_S)
        return {"cpu_percent": cpu_percent(run, seconds)}


def help_time(times: int = 11) -> Figures:
    durations = []
    for _ in range(times):
        started = time.monotonic()
        assert lslgraph("--help").returncode == 0
        durations.append(time.monotonic() - started)
    return {"seconds": statistics.median(durations)}


def many_nodes(rounds: int = 3) -> Figures:
    figures = {}
    for count in (5, 50):
        measured = zip(*(_start_and_memory(count) for _ in range(rounds)), strict=True)
        for name, values in zip(("start_s", "rss_mb", "pss_mb"), measured, strict=True):
            figures[f"{name}_{count}_nodes"] = statistics.median(values)
    return figures


def _start_and_memory(count: int) -> tuple[float, float, float]:
    source = "{type: sim_eeg, params: {channels: 8, interval: 40 ms}}"
    with graph_file(_chain(source, count, "nodes.py:FirstSample")) as graph:
        launched = time.monotonic()
        with running(graph) as run:
            (first,) = wait_for(lambda: read_events(run.out, "first_sample"))
            run.wait_played(SETTLE_S)
            sizes = [process.memory_full_info() for process in processes(run)]
            assert run.stop() == 0, run.output
    return (
        first["at"] - launched,
        sum(size.rss for size in sizes) / 1e6,
        sum(size.pss for size in sizes) / 1e6,
    )
