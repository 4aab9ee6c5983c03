"""Filter, Laplacian, FFT, CUSUM and a raw recording: live at a high rate, and offline for hours."""

import os
import subprocess
import time

from harness import Figures, cpu_percent, graph_file, running

from lslgraph.drivers.files.xdf_overview import overview
from support.live import LSLGRAPH, read_events

GRAPH = """
    nodes:
      eeg: {type: sim_eeg, params: {channels: CHANNELS, rate: RATE}}
      filter: {type: filter, input: eeg, params: {highpass: 0.5, lowpass: 100, notch: 60}}
      laplacian: {type: spline_laplacian, input: filter}
      bands: {type: fft, input: laplacian}
      detector: {type: cusum, input: bands, params: {baseline: 20 s}}
      recorder: {type: recorder, input: [eeg, detector, detector.statistic]}
"""


def _graph(channels: int, rate: int) -> str:
    return GRAPH.replace("CHANNELS", str(channels)).replace("RATE", str(rate))


def high_rate(seconds: int = 60) -> Figures:
    with graph_file(_graph(256, 16_000)) as graph, running(graph, "--duration", seconds) as run:
        run.wait_played(5)
        cpu = cpu_percent(run, seconds / 2)
        lags = []
        while (status := run.status()) and status["state"] == "running":
            lags.append(status["nodes"]["detector"]["lag"])
            time.sleep(0.5)
        assert run.finish() == 0, run.output
        recorded = max(stream.count for stream in overview(run.out / "recording.xdf").streams)
        return {
            "samples_missing": 16_000 * seconds - recorded,
            "gaps": len(read_events(run.out, "gap")),
            "cpu_percent": cpu,
            "longest_detector_lag_ms": 1000 * max(lags),
        }


def offline(hours: float = 1) -> Figures:
    figures = {}
    for length in (hours, 10 * hours):
        with graph_file(_graph(128, 256)) as graph:
            command = [LSLGRAPH, "run", graph, "--offline", "--duration", f"{length} h"]
            started = time.monotonic()
            process = subprocess.Popen(command, cwd=graph.parent, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            assert process.returncode == 0
            figures[f"times_real_time_{length:g}h"] = 3600 * length / (time.monotonic() - started)
            figures[f"peak_mb_{length:g}h"] = usage.ru_maxrss / 1e3
    return figures
