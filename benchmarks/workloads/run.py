"""The workloads that have no peer. Linux only.

Usage: PYTHONPATH=tests python benchmarks/workloads/run.py [NAME ...]
"""

import sys

from closed_loop import closed_loop, closed_loop_shared
from detection_chain import high_rate, offline
from overhead import help_time, idle, many_nodes

WORKLOADS = {
    work.__name__: work
    for work in (closed_loop, closed_loop_shared, high_rate, offline, idle, help_time, many_nodes)
}

if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in WORKLOADS]:
        sys.exit(f"There is no workload '{unknown[0]}'. Choose from: {', '.join(WORKLOADS)}")
    for name in sys.argv[1:] or WORKLOADS:
        figures = ", ".join(f"{measure} {value:.4g}" for measure, value in WORKLOADS[name]().items())
        print(f"{name}: {figures}", flush=True)
