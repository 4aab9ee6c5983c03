"""From the last sample of a window to the stimulator's byte, as a pseudo-terminal receives it."""

import os
import select
import time
import tty

import numpy as np
import psutil
from harness import Figures, graph_file, running

from support.graphs import sharing
from support.live import read_events

GRAPH = """
    nodes:
      eeg: {type: "nodes.py:Bursts"}
      laplacian: {type: spline_laplacian, input: eeg}
      bands: {type: fft, input: laplacian, params: {window: 250 ms}}
      detector: {type: cusum, input: bands, params: {baseline: 8 s, threshold: 1, rearm: 0}}
      stim: {type: stimulator, input: detector, params: {backend: serial, port: PORT, refractory: 100 ms}}
      recorder: {type: recorder, input: [eeg, detector, detector.statistic, stim]}
"""


def closed_loop(seconds: float = 60) -> Figures:
    return _measure(seconds, shared=[])


def closed_loop_shared(seconds: float = 60) -> Figures:
    """The source is a user's node, so it cannot be with the stimulator."""
    return _measure(seconds, shared=["laplacian", "bands", "detector", "stim"])


def _measure(seconds: float, shared: list[str]) -> Figures:
    device, port = os.openpty()
    tty.setraw(port)
    arrivals, stolen = [], [psutil.cpu_times().steal]
    with (
        graph_file(GRAPH.replace("PORT", os.ttyname(port))) as graph,
        running(sharing(graph, loop=shared), "--arm", "--duration", seconds) as run,
    ):
        while run.popen.poll() is None:
            if select.select([device], [], [], 1)[0]:
                arrivals.append(time.monotonic())  # LSL's clock, on Linux
                os.read(device, 1)
                stolen.append(psutil.cpu_times().steal)
        assert run.finish() == 0, run.output
        stamps = [event["time"] for event in read_events(run.out, "stim")]
    os.close(device)
    os.close(port)
    assert len(stamps) == len(arrivals) > 0
    latencies = 1000 * (np.array(arrivals) - stamps)
    # Undisturbed: the hypervisor has taken no time from this machine since the stimulation before.
    return _spread("", latencies) | _spread("undisturbed_", latencies[np.diff(stolen) == 0])


def _spread(prefix: str, latencies: np.ndarray) -> Figures:
    values = np.percentile(latencies, [50, 99, 100]) if len(latencies) else ()
    names = ("count", "p50_ms", "p99_ms", "max_ms")
    return {prefix + name: value for name, value in zip(names, (len(latencies), *values), strict=False)}
