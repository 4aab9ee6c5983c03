"""Runs the demo, and saves a picture of its window once the stimulation has ended the seizure.

Usage: python tools/screenshot.py FILE
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from lslgraph.nodes.viewer.window import SIZE, open_run
from lslgraph.runtime.runs.control import running_graphs
from lslgraph.runtime.transport import lsl

AT_S = 22.5


def main(picture: str) -> None:
    lsl.configure("local", 0)
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "demo")
        with subprocess.Popen([sys.executable, "-m", "lslgraph.cli", "demo", "--out", out]) as demo:
            while not (runs := [run for run in running_graphs() if run.is_in(out)]):
                assert demo.poll() is None, "the demo did not start"
                time.sleep(0.1)
            window = open_run(runs[0], "viewer")
            window.resize(*SIZE)
            while runs[0].ask("status", 10)["played"] < AT_S:
                window.run_for(0.2)
            assert "stimulated" in window.console.log.toPlainText(), (
                "the demo fell behind on this busy machine"
            )
            window.grab().save(picture)
            window.close()


if __name__ == "__main__":
    main(sys.argv[1])
