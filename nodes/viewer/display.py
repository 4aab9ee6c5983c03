"""Finds out whether a window can be opened. Qt itself would abort the process."""

import os
import subprocess
import sys

from ...runtime.system.processes import has_display

TRIAL = "from PySide6.QtWidgets import QApplication; QApplication([])"
TRIAL_TIMEOUT_S = 30
PACKAGES = "libegl1 libgl1 libxkbcommon-x11-0 libdbus-1-3 libfontconfig1 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"  # noqa: E501
ADVICE = {"linux": f"Check the display; on Debian or Ubuntu, Qt needs: {PACKAGES}"}
REINSTALL = "Install PySide6-Essentials again with pip; an older system may need an older release of it"


def why_no_window() -> str | None:
    if not (has_display() or os.environ.get("QT_QPA_PLATFORM")):
        return "there is no display (neither DISPLAY nor WAYLAND_DISPLAY is set)"
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", TRIAL],
            capture_output=True,
            errors="replace",
            timeout=TRIAL_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        return "the display does not answer"
    if trial.returncode == 0:
        return None
    lines = trial.stderr.strip().splitlines() or ["it gave no reason"]
    cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    return f"Qt cannot start ({cause}). {ADVICE.get(sys.platform, REINSTALL)}"
