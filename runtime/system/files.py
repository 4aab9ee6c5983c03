"""Files that another process may be holding."""

import contextlib
import sys
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")
HELD_PATIENCE_S = 2.0 if sys.platform == "win32" else 0.0
RETRY_S = 0.005


def once_free(use: Callable[[], Result]) -> Result:
    """Windows refuses to rename a file that a virus scanner has open, and to open one during its renaming."""
    deadline = time.monotonic() + HELD_PATIENCE_S
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return use()
        time.sleep(RETRY_S)
    return use()
