"""Run the demo without a screen, and see that its loop closes and that its window draws every view."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["LSLAPICFG"] = str(Path(__file__).resolve().parents[1] / "tests" / "support" / "loopback.cfg")
os.environ["QT_QPA_PLATFORM"] = "offscreen"

from lslgraph.nodes.viewer.window import SIZE, open_run
from lslgraph.runtime.runs.control import running_graphs

WATCH_UNTIL_S = 20
HANG_S = 300


def watch(demo: subprocess.Popen[bytes], out: Path) -> list[str]:
    """What is wrong with a second window on the run, since the demo's own cannot be looked into."""
    problems: list[str] = []
    sys.excepthook = lambda _, error, __: problems.append(f"Qt swallowed {error!r}")
    deadline = time.monotonic() + HANG_S
    while not (runs := [run for run in running_graphs() if run.is_in(out)]):
        if demo.poll() is not None or time.monotonic() > deadline:
            return ["the demo did not start"]
        time.sleep(0.1)
    window = open_run(runs[0], "viewer")
    window.resize(*SIZE)
    pictures: dict[str, set[bytes]] = {}
    while runs[0].ask("status", HANG_S)["played"] < WATCH_UNTIL_S and time.monotonic() < deadline:
        window.run_for(1)
        for name, panel in window.plots.panels.items():
            if panel.view is None:
                problems.append(f"{name}: {panel.problem.text()}")
            else:
                picture = panel.view.grab().toImage()
                pictures.setdefault(name, set()).add(bytes(picture.constBits()))
    window.close()
    if not pictures:
        problems.append("the window has no view")
    return problems + [f"the view of {name} stood still" for name, seen in pictures.items() if len(seen) < 3]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "demo")
        with subprocess.Popen([sys.executable, "-m", "lslgraph.cli", "demo", "--out", out]) as demo:
            try:
                problems = watch(demo, out)
                if demo.wait(HANG_S):
                    problems.append(f"the demo ended with status {demo.returncode}")
            finally:
                sys.excepthook = sys.__excepthook__
                demo.terminate()
        if not problems:
            events = {json.loads(line)["event"] for line in (out / "events.jsonl").read_bytes().splitlines()}
            if "stim" not in events or "crash" in events:
                problems.append(f"the demo's events were {', '.join(sorted(events))}")
            log = (out / "logs" / "viewer.log").read_text(encoding="utf-8")
            if "Traceback" in log or "no window" in log:
                problems.append(log)
    sys.exit("\n".join(dict.fromkeys(problems)) or None)


if __name__ == "__main__":
    main()
