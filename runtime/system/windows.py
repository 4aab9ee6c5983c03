"""Calls to Windows that neither Python nor psutil makes."""

import ctypes
import struct
import sys
from ctypes import wintypes

assert sys.platform == "win32"

JOB_EXTENDED_LIMITS, JOB_KILL_ON_CLOSE = 9, 0x2000
# JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are set.
JOB_LIMITS = struct.pack("16xI124x" if ctypes.sizeof(ctypes.c_void_p) == 8 else "16xI92x", JOB_KILL_ON_CLOSE)
THIS_PROCESS = wintypes.HANDLE(-1)


def enter_own_job() -> None:
    """Only this process holds the job, so Windows kills all that is in it when this process ends."""
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = wintypes.HANDLE
    job = wintypes.HANDLE(kernel.CreateJobObjectW(None, None))
    if job and kernel.SetInformationJobObject(job, JOB_EXTENDED_LIMITS, JOB_LIMITS, len(JOB_LIMITS)):
        kernel.AssignProcessToJobObject(job, THIS_PROCESS)
