"""The dora nodes. Arrow arrays wrap NumPy's memory and are passed on without a copy in Python."""

import sys

import probe
import pyarrow
from dora import Node


def source(node: Node) -> None:
    # Pacing itself spares a timer message from the daemon for each sample.
    maker, credit = probe.Maker(), probe.Credit()
    # It leaves by itself, or its shared memory stays behind.
    while maker.count % 32 or not (probe.FOLDER / "stop").exists():
        maker.wait()
        credit.wait(maker)  # without it a backlog of hundreds of MB builds up, and slows dora down
        node.send_output("out", pyarrow.array(maker.make().ravel()))


def stage(node: Node) -> None:
    for event in node:
        if event["type"] == "INPUT":
            node.send_output("out", event["value"])


def sink(node: Node) -> None:
    tally, credit = probe.Tally(), probe.Credit()
    for event in node:
        if event["type"] == "INPUT":
            tally.add(event["value"].to_numpy(zero_copy_only=True).reshape(-1, probe.CHANNELS))
            credit.grant(tally)


if __name__ == "__main__":
    {"source": source, "stage": stage, "sink": sink}[sys.argv[1]](Node())
