"""Time and peak memory to replay and export a large EDF and XDF, and a quarter of each. POSIX only.

Usage: PYTHONPATH=tests python benchmarks/large_files.py [GIGABYTES]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support.live import LSLGRAPH, write
from support.long_edf import write_long_edf

CHANNELS, RATE = 64, 1000


def make_edf(path: Path, size: float) -> None:
    write_long_edf(path, [f"ch{n}" for n in range(CHANNELS)], RATE, size / (2 * CHANNELS * RATE))


def measure(*arguments: object) -> str:
    started = time.monotonic()
    process = subprocess.Popen([LSLGRAPH, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, arguments
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"{time.monotonic() - started:.0f} s, {peak_mb:.0f} MB"


def replay(path: Path, reader: str) -> str:
    nodes = f"{{eeg: {{type: replay, params: {{path: '{path}'}}}}, reader: {{type: {reader}, input: eeg}}}}"
    graph = write(path.with_name("graph.yaml"), f"nodes: {nodes}")
    return measure("run", graph, "--offline", "--out", path.with_name(f"{path.name}-{reader}"))


def main(gigabytes: float) -> None:
    for size in (gigabytes / 4 * 1e9, gigabytes * 1e9):
        with tempfile.TemporaryDirectory() as folder:
            edf, seed = Path(folder, "large.edf"), Path(folder, "seed.edf")
            make_edf(edf, size)
            make_edf(seed, size / 4)  # recorded as float64, it is four times as large
            replay(seed, "recorder")
            for path in (edf, Path(folder, "seed.edf-recorder", "recording.xdf")):
                played = replay(path, "fft")
                exported = measure("export", path, Path(folder, "export.edf"), "--force")
                title = f"{path.suffix} of {path.stat().st_size / 1e9:.1f} GB"
                print(f"{title}: replay {played}; export {exported}", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 2)
