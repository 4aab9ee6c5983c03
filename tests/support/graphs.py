"""Graphs and nodes that several tests run."""

import yaml

from lslgraph.runtime.graph.finding import shipped_graphs

from .live import write

USER_NODES = '''
import ctypes
import sys
import time

import numpy as np

from lslgraph.runtime import Chunk, Device, DeviceError, Node, NodeError, Playback, Stream, command
from lslgraph.runtime.system.files import once_free


class Gain(Node):
    """Multiply every channel by a constant."""

    factor: float = 1.0

    def process(self, chunk: Chunk) -> Chunk:
        return chunk.with_data(chunk.data * self.factor)


class Counter(Playback):
    """Each sample is its own number."""

    rate: float = 100
    width: int = 2
    seconds: float | None = None

    def describe(self):
        return Stream.signal([f"c{n}" for n in range(self.width)], self.rate, unit="counts")

    def length(self):
        return self.seconds

    def generate(self, start, stop):
        numbers = np.array(self.sample_range(start, stop, self.rate), dtype=float)
        return Chunk(np.repeat(numbers[:, None], self.width, 1), numbers / self.rate)


class Sum(Node):
    """A running sum, which shows any sample that was missed or taken twice."""

    def setup(self):
        self.total = 0.0

    def process(self, chunk):
        sums = self.total + np.cumsum(chunk.data, axis=0)
        self.total = sums[-1]
        return chunk.with_data(sums)

    @command
    def reset(self, value: float):
        self.total = value
        return f"total is {value}"


class Tally(Node):
    """At each sample, how many events have come, and the sum of that over the samples."""

    inputs = {"*": "any"}
    in_order = True

    def describe(self):
        return Stream.signal(["heard", "tally"], self.input.rate)

    def setup(self):
        self.heard = self.tally = 0

    def process(self, chunk):
        if self.input_streams[chunk.port].is_events:
            self.heard += len(chunk)
            return None
        tallies = self.tally + self.heard * np.arange(1, len(chunk) + 1)
        self.tally = tallies[-1]
        return chunk.with_data(np.column_stack([np.full(len(chunk), self.heard), tallies]))


class Raises(Node):
    at: int = 100

    def process(self, chunk):
        if chunk.index + len(chunk) > self.at:
            raise ZeroDivisionError("the amplifier is on fire")
        return chunk


class Unopenable(Node):
    def open(self):
        raise NodeError("the lid is closed")


class Plugged(Node):
    def open(self):
        if (self.context.folder / "unplugged").exists():
            raise DeviceError("the cable is out")

    def process(self, chunk):
        return chunk


class NeverReady(Node):
    def open(self):
        time.sleep(1000)


class Freezes(Node):
    """Hangs inside a C call that holds the interpreter lock, whenever a file called freeze appears."""

    def process(self, chunk):
        flag = self.context.folder / "freeze"
        if flag.exists():
            once_free(flag.unlink)
            if sys.platform == "win32":
                ctypes.PyDLL("kernel32").Sleep(1_000_000)
            else:
                ctypes.PyDLL(None).sleep(1000)
        return chunk


class Clock(Device):
    """A live source whose shape is known only once it is open. Files in the run folder give it faults."""

    def describe(self):
        return Stream.signal(["tick"], 100, unit="counts") if hasattr(self, "next") else None

    def open(self):
        if (self.context.folder / "unplugged").exists():
            raise DeviceError("the clock is unplugged")
        self.next = 0

    def begin(self):
        self.next = int(self.context.now() * 100)

    def read(self, timeout):
        time.sleep(0.01)
        if (self.context.folder / "unplugged").exists():
            return None
        numbers = np.arange(self.next, int(self.context.now() * 100))
        self.next += len(numbers)
        return Chunk(numbers[:, None], numbers / 100)
'''


def user_graph(folder, text):
    """A graph that can use the nodes above as my.py:Class."""
    write(folder / "my.py", USER_NODES)
    return write(folder / "test.yaml", text)


def seizure_graph(folder, recording, speed=20, restart="{max: 5}"):
    return write(
        folder / "seizure.yaml",
        f"""
        nodes:
          eeg: {{type: replay, params: {{path: '{recording}', speed: {speed}}}, restart: {restart}}}
          laplacian: {{type: spline_laplacian, input: eeg, restart: {restart}}}
          bands: {{type: fft, input: laplacian, restart: {restart}}}
          detector: {{type: cusum, input: bands, params: {{baseline: 120 s}}, restart: {restart}}}
          stim: {{type: stimulator, input: detector, restart: {restart}}}
          recorder: {{type: recorder, input: all, restart: {restart}}}
        """,
    )


def sharing(graph, **processes):
    """The same file, with these nodes in these processes."""
    written = yaml.safe_load(graph.read_text(encoding="utf-8"))
    for process, names in processes.items():
        for name in names:
            written["nodes"][name]["process"] = process
    return write(graph, yaml.safe_dump(written, sort_keys=False))


def seizure_control_graph(folder):
    """The shipped graph, with no end to its restarts."""
    graph = yaml.safe_load(shipped_graphs()["seizure_control"].read_text(encoding="utf-8"))
    for node in graph["nodes"].values():
        node["restart"] = {"max": 1000}
    return write(folder / "seizure_control.yaml", yaml.safe_dump(graph, sort_keys=False))
