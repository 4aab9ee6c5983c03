"""A closed loop as a lab has it: another program's amplifier, and a stimulator on a pseudo-terminal."""

import contextlib
import csv
import ctypes
import os
import threading
import uuid

import psutil
import pylsl
import pytest

from .live import is_gone, wait_for, write
from .systems import IS_WINE

RATE = 100
NODES = """
import time

from lslgraph.runtime import Node


class Chatter(Node):
    \"""Logs and prints without end, for as long as there is a file called flood.\"""

    def process(self, chunk):
        if (self.context.folder / "flood").exists():
            for number in range(1000 * min(len(chunk), 20)):
                self.log("value", number=number)
            print("x" * 100_000)


class Slow(Node):
    def process(self, chunk):
        time.sleep(min(1.5 * len(chunk) / self.input.rate, 0.5))
        return chunk
"""
PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, PTRACE_O_TRACEEXIT, WAIT_ALL = (
    17,
    0x4206,
    0x4207,
    0x40,
    1 << 30,
)


class Amplifier:
    """Sends its `height` ten times a second, and zero in between."""

    def __init__(self, type, name="booth-1", source_id="one", height=100.0):
        info = pylsl.StreamInfo(name, type, 1, RATE, "float32", source_id)
        self._is_off = threading.Event()
        self._thread = threading.Thread(target=self._send, args=([pylsl.StreamOutlet(info)], height))
        self._thread.daemon = True
        self._thread.start()

    def _send(self, outlets, height):
        began, count = pylsl.local_clock(), 0
        while not self._is_off.wait(max(0.0, began + count / RATE - pylsl.local_clock())):
            outlets[0].push_sample([height * (count % 10 == 9)], began + count / RATE)
            count += 1
        outlets.clear()

    def switch_off(self):
        self._is_off.set()
        self._thread.join()


class Cues:
    """A task program that sends `seizure`, stamped as far ahead as it likes."""

    def __init__(self, type):
        self._outlet = pylsl.StreamOutlet(pylsl.StreamInfo("cues", type, 1, 0, "string", type))

    def send(self, ahead, label="seizure"):
        self._outlet.push_sample([label], stamp := pylsl.local_clock() + ahead)
        return stamp

    def switch_off(self):
        self._outlet = None


class Booth:
    def __init__(self, folder, terminal):
        self.folder, self.terminal = folder, terminal
        self.type = uuid.uuid4().hex
        self._amplifiers = []

    def amplifier(self, **identity):
        self._amplifiers.append(Amplifier(self.type, **identity))
        return self._amplifiers[-1]

    def cued_graph(self, stim=""):
        """The stimulator straight behind a task program."""
        self._amplifiers.append(Cues(self.type))
        return self._amplifiers[-1], write(
            self.folder / "cued.yaml",
            f"""
            nodes:
              cues: {{type: lsl_input, params: {{type: '{self.type}', wait: 40 s}}}}
              stim:
                {{type: stimulator, input: cues.markers, restart: {{max: 100}},
                 params: {{backend: serial, port: '{self.terminal.name}', refractory: 10 ms, {stim}}}}}
              recorder: {{type: recorder, input: all}}
            """,
        )

    def graph(self, stim="", more="", source=None, detector_reads="eeg", every=""):
        write(self.folder / "booth.py", NODES)
        source = source or f"type: '{self.type}'"
        return write(
            self.folder / "loop.yaml",
            f"""
            nodes:
              eeg: {{type: lsl_input, params: {{{source}, wait: 40 s}}, {every}}}
              detector:
                {{type: threshold, input: {detector_reads}, params: {{above: 50, label: seizure}}, {every}}}
              stim:
                {{type: stimulator, input: detector, {every}
                 params: {{backend: serial, port: '{self.terminal.name}', refractory: 50 ms, {stim}}}}}
              recorder: {{type: recorder, input: all, {every}}}
              {more}
            """,
        )

    def arm(self, run):
        """Until a trigger has come. A machine that is busy with other tests can void a lease at any time."""
        before = len(self.terminal.received())

        def has_fired(status):
            if not details(status).get("armed", True):
                run.command("send", "stim", "arm")
            return details(status).get("armed") and len(self.terminal.received()) > before

        run.wait_until(has_fired, "a trigger")

    def triggers_after(self, moment):
        return [at for at, byte in self.terminal.arrivals() if at > moment and byte]

    def close(self):
        for amplifier in self._amplifiers:
            amplifier.switch_off()


def details(status):
    return status["nodes"]["stim"].get("details", {})


def read_ledger(folder):
    with (folder / "stim.stimulations.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def wait_past(moment):
    wait_for(lambda: pylsl.local_clock() > moment)


def _stands_still(process):
    """Wine suspends a process, but does not say so."""
    return IS_WINE or is_gone(process) or process.status() == psutil.STATUS_STOPPED


@contextlib.contextmanager
def suspended(*processes):
    """Gives the time by which they all stood still."""
    try:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.suspend()
        wait_for(lambda: all(map(_stands_still, processes)))
        yield pylsl.local_clock()
    finally:
        for process in processes:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()


@contextlib.contextmanager
def unkillable(pid):
    """Holds a process so that not even SIGKILL can finish it, as a write to a stalled disk does."""
    libc = ctypes.CDLL(None)

    def ptrace(request, data=0):
        return libc.ptrace(*map(ctypes.c_long, (request, pid, 0, data)))

    def is_let_go():
        with contextlib.suppress(ChildProcessError):
            os.waitpid(pid, os.WNOHANG | WAIT_ALL)
            return ptrace(PTRACE_DETACH) == 0
        return True

    if ptrace(PTRACE_SEIZE, PTRACE_O_TRACEEXIT) or ptrace(PTRACE_INTERRUPT):
        pytest.skip("needs ptrace, which this system does not allow")
    try:
        yield pylsl.local_clock()
    finally:
        wait_for(is_let_go)
