"""A process's share of a busy machine."""

import contextlib
import os
import struct
import sys
from pathlib import Path
from typing import Literal

Priority = Literal["normal", "high"]

# Not a real-time class: a node that spins there would keep `disarm`, and the user's shell, from running.
HIGH_NICENESS = -15
SCHED_SETATTR, SCHED_ATTR = {"x86_64": 314, "aarch64": 274}, struct.Struct("IIQiIQQQ")
SLICE_NS = 100_000  # the shortest that Linux grants
REMEDIES = {
    "linux": "Add the line `USER - nice -15` to /etc/security/limits.conf, and log in again",
    "darwin": "macOS allows that only to root",
}


def set_priority(priority: Priority) -> str:
    """For all threads of this process. If the system refuses, it returns what to do about that."""
    try:
        if sys.platform == "win32":
            import psutil

            is_high = priority == "high"
            psutil.Process().nice(psutil.HIGH_PRIORITY_CLASS if is_high else psutil.NORMAL_PRIORITY_CLASS)
            return ""
        present = os.getpriority(os.PRIO_PROCESS, 0)
        niceness = min(present, HIGH_NICENESS) if priority == "high" else max(present, 0)
        # On Linux each thread has its own, which new ones inherit.
        for thread in Path("/proc/self/task").iterdir() if sys.platform == "linux" else [Path("0")]:
            with contextlib.suppress(ProcessLookupError):
                os.setpriority(os.PRIO_PROCESS, int(thread.name), niceness)
    except OSError:
        return REMEDIES.get(sys.platform, "Run it as a user who may")
    return ""


def wake_promptly() -> None:
    """For this thread and those that it starts. It needs no right, and gives no greater share of a core.

    From 6.12 on, Linux lets a thread that asks for short slices of time interrupt one with longer slices.
    """
    if sys.platform == "linux" and (call := SCHED_SETATTR.get(os.uname().machine)):
        import ctypes

        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            niceness = os.getpriority(os.PRIO_PROCESS, 0)
            wish = SCHED_ATTR.pack(SCHED_ATTR.size, os.SCHED_OTHER, 0, niceness, 0, SLICE_NS, 0, 0)
            ctypes.CDLL(None).syscall(ctypes.c_long(call), ctypes.c_long(0), wish, ctypes.c_long(0))
