import os
import platform
import re
import shutil
import sys
from pathlib import Path

import psutil
import pytest

from support.graphs import user_graph
from support.live import read_events

GRAPH = """
    priority: high
    nodes:
      source: {type: my.py:Counter}
      sum: {type: my.py:Sum, input: source}
      recorder: {type: recorder, input: all}
"""
KERNEL = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
IS_ROOT = sys.platform != "win32" and os.geteuid() == 0


@pytest.mark.skipif(not (IS_ROOT or sys.platform == "win32"), reason="this user may not raise a priority")
def test_every_thread_of_the_run_is_raised_also_after_a_restart(tmp_path, start):
    run = start(user_graph(tmp_path, GRAPH))
    run.node_process("sum").kill()
    run.wait_node("sum", state="running", restarts=1)
    for process in (run.node_process(name) for name in ("source", "sum", "recorder")):
        if sys.platform == "linux":
            assert {os.getpriority(os.PRIO_PROCESS, thread.id) for thread in process.threads()} == {-15}
        else:
            assert process.nice() == getattr(psutil, "HIGH_PRIORITY_CLASS", -15)
    assert run.stop() == 0 and not read_events(run.out, "warning")


@pytest.mark.skipif(
    not (IS_ROOT and shutil.which("setpriv")), reason="it needs root, and setpriv to drop a right"
)
def test_a_refusal_is_told_and_the_run_goes_on(tmp_path, start):
    run = start(user_graph(tmp_path, GRAPH), prefix=["setpriv", "--bounding-set", "-sys_nice"])
    assert run.node_process("sum").nice() == psutil.Process().nice()
    assert run.stop() == 0
    (warning,) = read_events(run.out, "warning")
    assert "refuses `priority: high`" in warning["message"] and "limits.conf" in run.output


@pytest.mark.skipif(
    sys.platform != "linux" or KERNEL < (6, 12), reason="only Linux from 6.12 has such slices"
)
def test_a_worker_asks_for_short_slices_without_any_priority(tmp_path, start):
    process = start(user_graph(tmp_path, GRAPH.replace("high", "normal"))).node_process("sum")
    if not (report := Path(f"/proc/{process.pid}/sched")).exists():
        pytest.skip("this kernel does not show a thread's slice")
    assert re.search(r"se\.slice +: +100000\n", report.read_text())
    assert process.nice() == psutil.Process().nice()
