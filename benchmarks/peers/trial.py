"""One contender on one work, once."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import process_tree
import psutil
from contenders import HERE, Contender

WARM_UP_S = 1.5
# On a virtual machine, the host's other guests decide the tail of the latency for as long as they are busy.
MOST_STOLEN_PERCENT, ATTEMPTS = 1.0, 3
START_LIMIT_S, END_LIMIT_S = 60.0, 10.0
BUSY_PROCESSES = 4
LSL_CONFIG = """\
[multicast]
ResolveScope = machine
[ports]
IPv6 = disable
[lab]
KnownPeers = {127.0.0.1}
"""


class TrialError(Exception):
    """The contender gave no result."""


def run(contender: Contender, work: str, seconds: float) -> dict[str, float]:
    """The first attempt that the hypervisor left alone, or else the one that it disturbed least."""
    attempts = [_attempt(contender, work, seconds)]
    while attempts[-1]["stolen_percent"] > MOST_STOLEN_PERCENT and len(attempts) < ATTEMPTS:
        attempts.append(_attempt(contender, work, seconds))
    return min(attempts, key=lambda result: result["stolen_percent"]) | {"attempts": len(attempts)}


def _attempt(contender: Contender, work: str, seconds: float) -> dict[str, float]:
    with tempfile.TemporaryDirectory(prefix="bench-") as name:
        folder = Path(name)
        shutil.copytree(contender.folder, folder, dirs_exist_ok=True)
        shutil.copy(HERE / "probe.py", folder)
        (folder / "lsl_api.cfg").write_text(LSL_CONFIG)
        log = folder / "output.log"
        with log.open("wb") as output:
            launched = time.monotonic()
            launcher = subprocess.Popen(
                _beside_busy_processes(work) + contender.arguments(work),
                cwd=folder,
                env=_environment(contender, folder, work, seconds),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            return _watch(launcher, folder, launched, seconds)
        except TrialError as error:
            raise TrialError(f"{error}\n{log.read_text(errors='replace')[-2000:]}") from None
        finally:
            (folder / "stop").touch()
            process_tree.end(launcher)


def _beside_busy_processes(work: str) -> list[str]:
    """They are in the contender's session, since Linux may share the cores out by session first."""
    spin = f"{sys.executable} -c 'while True: pass' & " * BUSY_PROCESSES
    return ["sh", "-c", f'{spin} exec "$@"', "sh"] if work == "busy" else []


def _environment(contender: Contender, folder: Path, work: str, seconds: float) -> dict[str, str]:
    return os.environ | {
        "PATH": f"{contender.bin}{os.pathsep}{os.environ['PATH']}",
        "VIRTUAL_ENV": str(contender.bin.parent),
        "PYTHONPATH": str(folder),
        "LSLAPICFG": str(folder / "lsl_api.cfg"),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "BENCH_FOLDER": str(folder),
        "BENCH_WORK": work,
        "BENCH_WARM_UP": str(WARM_UP_S),
        "BENCH_SECONDS": str(seconds),
    }


def _watch(
    launcher: subprocess.Popen[bytes], folder: Path, launched: float, seconds: float
) -> dict[str, float]:
    first = _await_file(launcher, folder / "first.json", START_LIMIT_S)["monotonic"]
    # Read just before the window and just after it, so that looking adds nothing to the latencies.
    time.sleep(max(0.0, first + WARM_UP_S - 0.05 - time.monotonic()))
    cpu, stolen, opened = process_tree.cpu_seconds(), psutil.cpu_times().steal, time.monotonic()
    time.sleep(max(0.0, first + WARM_UP_S + seconds - time.monotonic()))
    load = (process_tree.cpu_seconds() - cpu) / (time.monotonic() - opened)
    stolen = psutil.cpu_times().steal - stolen
    tally = _await_file(launcher, folder / "tally.json", END_LIMIT_S) | {
        "stolen_percent": 100 * stolen / seconds
    }
    return tally | {"cpu_percent": 100 * load, "start_s": first - launched} | process_tree.memory()


def _await_file(launcher: subprocess.Popen[bytes], path: Path, limit: float) -> dict[str, float]:
    deadline = time.monotonic() + limit
    while not path.exists():
        if launcher.poll() is not None:
            raise TrialError(f"exited with status {launcher.returncode} before the sink wrote {path.name}")
        if time.monotonic() > deadline:
            raise TrialError(f"the sink did not write {path.name} within {limit:g} s")
        time.sleep(0.05)
    return json.loads(path.read_text())
