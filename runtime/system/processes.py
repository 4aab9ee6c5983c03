"""Everything that differs between Linux, macOS and Windows."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]
# A worker answers it by writing its stacks to its log, and dying. Windows has no such signal.
AUTOPSY_SIGNAL: int | None = getattr(signal, "SIGUSR2", None)
# Windows cannot fork, and on macOS a copy may crash in the system's frameworks.
CAN_FORK = sys.platform == "linux"
# A wait on a socket can end this much after its timeout.
WAKING_MARGIN_S = 0.02 if sys.platform == "win32" else 0.003
KEEPS_MEMORY_ORDER = sysconfig.get_platform().endswith(("x86_64", "amd64", "i686"))
PR_SET_CHILD_SUBREAPER, PR_GET_CHILD_SUBREAPER = 36, 37
WINDOWS_FAULTS = 0xC000_0000
MOST_OPEN_FILES = 10_240  # macOS refuses more
WINDOWS_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\..*)?", re.IGNORECASE)
HAS_RESERVED_NAMES = sys.platform == "win32"
_adopting = threading.Lock()


def own_process_group() -> dict[str, Any]:
    """Popen arguments that keep the terminal's Ctrl-C from a child, so that we can stop it in order.

    The child stays in our session: the system then wakes it if it is stopped when we die.
    """
    if sys.platform == "win32":
        # A hidden console of its own. Closing the terminal kills all that share the terminal's at once.
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"process_group": 0}


def without_redirector(command: list[str], environment: dict[str, str]) -> tuple[list[str], dict[str, str]]:
    """The same Python command, such that the process we start is the interpreter itself.

    On Windows a virtual environment's python.exe only starts the real one, which has another process id.
    """
    base: str = getattr(sys, "_base_executable", sys.executable)
    if sys.platform == "win32" and command[0] == sys.executable != base:
        return [base, *command[1:]], environment | {"__PYVENV_LAUNCHER__": sys.executable}
    return command, environment


@contextlib.contextmanager
def adopting_orphans() -> Iterator[None]:
    """Linux only: a descendant whose parent exits meanwhile becomes our child. Raises OSError."""
    import ctypes

    def prctl(option: int, value: Any) -> None:
        if ctypes.CDLL(None).prctl(option, value, *[ctypes.c_ulong()] * 3):
            raise OSError("this system does not let a process adopt another")

    with _adopting:
        before = ctypes.c_int()
        prctl(PR_GET_CHILD_SUBREAPER, ctypes.byref(before))
        prctl(PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(1))
        try:
            yield
        finally:
            prctl(PR_SET_CHILD_SUBREAPER, ctypes.c_ulong(before.value))


def uptime() -> float:
    """Seconds on a clock that all processes share, and that goes on while the machine sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    # Windows' time.monotonic goes in steps of 16 ms, which would leave an `arm` and a `disarm` in no order.
    return time.perf_counter() if sys.platform == "win32" else time.clock_gettime(time.CLOCK_MONOTONIC)


def birth(pid: int) -> float | None:
    """When a living process began, which tells it from a later one with the same id.

    On Linux, psutil's creation time moves whenever the clock is set, so this counts from the boot.
    """
    if sys.platform == "linux":
        try:
            state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        except (OSError, ValueError):
            return None
        return None if state == b"Z" else float(fields[18])
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.create_time()
    except psutil.Error:
        return None


def bind_children() -> None:
    """On Windows, what this process starts from now on ends with it. Elsewhere `end_children` does that."""
    if sys.platform == "win32":
        from .windows import enter_own_job

        enter_own_job()


def end_children(leader: int) -> None:
    """Kill what a worker has started, once it has gone or as its last act."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def allow_many_files() -> None:
    """For this process and those that it starts. macOS allows 256 unless asked, and an input takes ten."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < MOST_OPEN_FILES:
            with contextlib.suppress(OSError, ValueError):
                most = hard if 0 <= hard < MOST_OPEN_FILES else MOST_OPEN_FILES
                resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))


def detached() -> dict[str, Any]:
    """Popen arguments for a process that must outlive the SSH session that starts it."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.DETACHED_PROCESS | subprocess.CREATE_BREAKAWAY_FROM_JOB}
    return {"start_new_session": True}


def path_of(descriptor: int) -> Path:
    """Where an open file or folder is now. Not for Windows. Raises OSError."""
    if sys.platform == "darwin":
        import fcntl

        return Path(os.fsdecode(fcntl.fcntl(descriptor, fcntl.F_GETPATH, bytes(1024)).rstrip(b"\0")))
    return Path(f"/proc/self/fd/{descriptor}").readlink()


def allocate(file: BinaryIO, size: int) -> None:
    """Take the disk space now: writing to a mapped hole on a full disk kills the process."""
    if sys.platform == "linux":
        os.posix_fallocate(file.fileno(), 0, size)
    else:
        file.truncate(size)


def full_fence() -> None:
    """A memory barrier: a release that is followed by an acquisition orders all before it and all after."""
    lock = threading.Lock()
    for _ in range(2):
        lock.acquire()
        lock.release()


def fence() -> None:
    """Keeps writes in order, and reads, on cores such as ARM's that do not by themselves."""
    if not KEEPS_MEMORY_ORDER:
        full_fence()


def keep_freed_memory() -> None:
    """Spare large arrays the page faults of fresh memory, which can cost more than the arithmetic on them.

    glibc hands freed blocks back to the system, unless it has seen a larger one freed before.
    """
    bytes(16 << 20)


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def describe_exit(status: int) -> str:
    if status < 0:
        names = {member.value: member.name for member in signal.Signals}
        return f"was killed by {names.get(-status, f'signal {-status}')}"
    if status >= WINDOWS_FAULTS:
        return f"crashed with Windows' exception 0x{status:X}"
    return f"exited with status {status}"


def reserved_on_windows(path: str) -> list[str]:
    """The parts of a path that Windows takes for a device, or strips of their last character."""
    return [part for part in path.split("/") if WINDOWS_DEVICE.fullmatch(part) or part.endswith((".", " "))]


def private_folder() -> Path:
    """Where this user's running graphs are listed. Nobody else can open it."""
    # Not XDG_RUNTIME_DIR: it differs between a desktop, cron and SSH, and goes at logout.
    owner = "" if sys.platform == "win32" else f"-{os.getuid()}"
    folder = Path(os.environ.get("LSLGRAPH_CONTROL_DIR") or Path(tempfile.gettempdir(), f"lslgraph{owner}"))
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if sys.platform != "win32":
        found = folder.lstat()
        if found.st_uid != os.getuid() or found.st_mode & 0o077:
            raise PermissionError(f"{folder} is open to other users. Remove it, or set LSLGRAPH_CONTROL_DIR")
    return folder


def control_address(name: str) -> str:
    return rf"\\.\pipe\lslgraph-{name}" if sys.platform == "win32" else str(private_folder() / f"{name}.sock")
