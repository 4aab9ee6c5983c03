"""What graphs see of each other on one network, and what they put on it."""

import contextlib
import subprocess
import sys

import numpy as np
import pytest

from support.lab import ADDRESSES
from support.live import load_recording, wait_for, write

pytestmark = pytest.mark.timeout(240)

NODES = """
import numpy as np

from lslgraph.runtime import Chunk, Playback, Stream


class Ramp(Playback):
    first: int = 0

    def describe(self):
        return {port: Stream.signal(["c0"], 100) for port in self.outputs}

    def generate(self, start, stop):
        numbers = np.array(self.sample_range(start, stop, 100), dtype=float)
        return {port: Chunk(self.first + numbers[:, None], numbers / 100) for port in self.outputs}


class Forty(Ramp):
    outputs = {f"p{number}": "signal" for number in range(40)}
"""
OUTSIDER = """
import sys, pylsl
pylsl.set_config_content(f"[ports]\\nPortRange = 592\\n[lab]\\nKnownPeers = {{{sys.argv[1]}}}\\n")
print(*(info.name() for info in pylsl.resolve_byprop("type", "EEG", minimum=40, timeout=30)))
"""
DISCOVER = (
    "from lslgraph.runtime.transport import lsl; lsl.configure('local', 0); print(len(lsl.discover(1)))"
)
LAST_PACKET = "import socket; socket.socket(type=socket.SOCK_DGRAM).sendto(b'', ('10.77.0.2', 9))"


def graph(lab, text):
    write(lab.folder / "ramps.py", NODES)
    return write(lab.folder / "rig.yaml", text)


def test_two_copies_of_a_graph_keep_to_their_own_data(lab):
    rig = graph(
        lab,
        f"""
        hosts: {lab.hosts()}
        nodes:
          ramp: {{type: ramps.py:Ramp, host: proc}}
          recorder: {{type: recorder, input: ramp}}
        """,
    )
    runs = {first: lab.start(rig, "--set", f"ramp.first={first}") for first in (0, 1_000_000)}
    for run in runs.values():
        run.wait_played(0.5)
    for run in runs.values():
        run.wait_played(run.status()["played"] + 1)
    for first, run in runs.items():
        assert run.stop() == 0, run.output
        values = load_recording(run.out)["ramp"]["time_series"][:, 0]
        assert len(values) >= 100
        np.testing.assert_array_equal(values, first + np.arange(len(values)))


def test_forty_streams_are_recorded_and_found_from_another_host(lab):
    ports = ", ".join(f"ramp.p{number}" for number in range(40))
    rig = graph(
        lab,
        f"""
        network: lab
        nodes:
          ramp: {{type: ramps.py:Forty}}
          recorder: {{type: recorder, input: [{ports}]}}
        """,
    )
    run = lab.start(rig)
    run.wait_played(1)
    found = lab.run("proc", sys.executable, "-c", OUTSIDER, ADDRESSES["main"]).stdout.split()
    assert run.stop() == 0, run.output
    assert len(set(found)) == 40
    streams = [stream for name, stream in load_recording(run.out).items() if name.startswith("ramp")]
    assert len(streams) == 40
    for stream in streams:
        values = stream["time_series"][:, 0]
        np.testing.assert_array_equal(values, np.arange(max(len(values), 90)))


def open_the_way_out(lab):
    """Whatever a program sends from `main` now reaches the wire, and the kernel itself is silent."""
    lab.run("main", "nft", "flush ruleset")
    lab.run("main", "sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/eth0/disable_ipv6")
    lab.run("main", "ip", "route", "add", "default", "via", ADDRESSES["amp"])
    lab.run("main", "ip", "route", "add", "224.0.0.0/4", "dev", "eth0")
    # With a fixed neighbour, the packet that ends a capture needs no ARP.
    lab.run("main", "ip", "neigh", "replace", ADDRESSES["amp"], "lladdr", "02:00:00:00:00:01", "dev", "eth0")


@contextlib.contextmanager
def capture(lab):
    """Gives a list, which afterwards holds the packets that left `main`."""
    path, packets = lab.folder / "capture.txt", []
    command = [*lab.on("main"), "tcpdump", "-nl", "--immediate-mode", "-Q", "out", "-i", "eth0"]
    with path.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as tcpdump:
        try:
            wait_for(lambda: "listening on" in path.read_text(), "tcpdump")
            yield packets
            lab.run("main", sys.executable, "-c", LAST_PACKET)
            wait_for(lambda: "10.77.0.2.9:" in path.read_text(), "the last packet")
            lines = path.read_text().partition("listening on")[2].splitlines()[1:]
            packets += [line for line in lines if "10.77.0.2.9:" not in line]
        finally:
            tcpdump.kill()


def test_only_network_lab_puts_packets_on_the_wire(lab):
    open_the_way_out(lab)
    packets = {}
    for network in ("local", "lab"):
        rig = graph(
            lab,
            f"""
            network: {network}
            nodes:
              ramp: {{type: ramps.py:Ramp}}
              recorder: {{type: recorder, input: ramp}}
            """,
        )
        with capture(lab) as packets[network]:
            run = lab.start(rig)
            run.wait_played(1)
            assert int(lab.run("main", sys.executable, "-c", DISCOVER).stdout) >= 1
            assert run.stop() == 0, run.output
    assert packets["local"] == []
    assert packets["lab"]


@pytest.fixture(autouse=True)
def no_lab_file(lab, monkeypatch):
    """The tests' loopback configuration would hide what `network: lab` does. The namespaces contain it."""
    monkeypatch.delenv("LSLAPICFG")
