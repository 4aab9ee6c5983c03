"""Everything that this process has started, which is one contender at a time."""

import contextlib
import ctypes
import os
import signal
import subprocess

import psutil

PR_SET_CHILD_SUBREAPER = 36
GRACE_S = 4.0


def adopt_orphans() -> None:
    """Keep daemons and orphans among our descendants, where they are measured and ended."""
    if ctypes.CDLL(None, use_errno=True).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        raise OSError(ctypes.get_errno(), "cannot adopt orphaned processes")


def members() -> list[psutil.Process]:
    return psutil.Process().children(recursive=True)


def cpu_seconds() -> float:
    total = 0.0
    for process in members():
        with contextlib.suppress(psutil.NoSuchProcess):
            times = process.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


def memory() -> dict[str, float]:
    """RSS counts a shared page in each process that maps it; PSS counts it once."""
    sizes, journals = [], 0
    for process in members():
        with contextlib.suppress(psutil.NoSuchProcess):
            sizes.append(process.memory_full_info())
            journals += sum(each.pss for each in process.memory_maps() if each.path.endswith(".journal"))
    return {
        "rss_mb": sum(size.rss for size in sizes) / 1e6,
        "pss_mb": sum(size.pss for size in sizes) / 1e6,
        "own_mb": (sum(size.pss for size in sizes) - journals) / 1e6,
        "processes": len(sizes),
    }


def end(launcher: subprocess.Popen[bytes]) -> None:
    """Ctrl-C first, so that shared memory is released; then kill whatever is left."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(launcher.pid, signal.SIGINT)
    psutil.wait_procs(members(), GRACE_S)
    for _ in range(5):
        for process in (left := members()):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(left, 1)
    launcher.poll()
    if left := members():
        raise RuntimeError(f"processes would not end: {[process.pid for process in left]}")
