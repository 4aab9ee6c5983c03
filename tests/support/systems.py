"""What tests do differently on Windows, and what they cannot do there."""

import ctypes
import signal
import subprocess
import sys

import pytest

IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")
OWN_CONSOLE = {"creationflags": subprocess.CREATE_NO_WINDOW} if IS_WINDOWS else {}
"""Popen arguments for a command that `press_ctrl_c` is to reach."""

# Windows sends Ctrl-C to all that share a console, so the sender joins the command's for a moment.
CTRL_C = """
import ctypes, sys
kernel = ctypes.WinDLL("kernel32")
kernel.FreeConsole()
if kernel.AttachConsole(int(sys.argv[1])):
    kernel.SetConsoleCtrlHandler(None, True)
    kernel.GenerateConsoleCtrlEvent(0, 0)
"""


def not_on_windows(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows {reason}")


def not_under_wine(reason):
    return pytest.mark.skipif(IS_WINE, reason=f"Wine {reason}")


def press_ctrl_c(popen):
    if IS_WINDOWS:
        subprocess.run([sys.executable, "-c", CTRL_C, str(popen.pid)], check=True, **OWN_CONSOLE)
    else:
        popen.send_signal(signal.SIGINT)
