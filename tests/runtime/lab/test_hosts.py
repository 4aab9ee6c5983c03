"""One graph on several hosts, through a real sshd. The host `amp` has a clock that is 1,000 s ahead."""

import shutil
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from lslgraph.runtime.graph.format import Host
from lslgraph.runtime.lab.ssh import remote_command
from support.graphs import user_graph
from support.live import labels, load_recording, lslgraph, read_events, wait_for, write

pytestmark = [pytest.mark.timeout(240), pytest.mark.slow]

BEACON = '''
import time

from lslgraph.runtime import Chunk, Device


class Beacon(Device):
    """Events whose labels are the wall time, which all the hosts share."""

    outputs = {"events": "events"}

    def read(self, timeout):
        time.sleep(0.05)
        before, wall, after = self.context.now(), time.time(), self.context.now()
        return Chunk.events([after] * 2, [repr(wall), "seizure"]) if after - before < 1e-4 else None
'''


def sums(lab, **hosts):
    return user_graph(
        lab.folder,
        f"""
        hosts: {lab.hosts(**hosts)}
        nodes:
          source: {{type: my.py:Counter, host: amp}}
          middle: {{type: my.py:Sum, input: source, host: proc}}
          gain: {{type: my.py:Gain, input: source, host: proc}}
          quiet: {{type: threshold, input: source, host: amp, params: {{channel: c0, below: -1}}}}
          stim: {{type: stimulator, input: quiet, host: amp}}
          recorder: {{type: recorder, input: [source, middle, gain]}}
          raw: {{type: recorder, input: source, host: amp}}
        """,
    )


def assert_counts(stream, at_least):
    numbers = stream["time_series"][:, 0]
    assert len(numbers) >= at_least
    np.testing.assert_array_equal(numbers, np.arange(len(numbers)))
    assert int(stream["footer"]["info"]["sample_count"][0]) == len(numbers)
    return numbers


def ours(lab, *hosts):
    return [process for host in hosts for process in lab.processes(host) if "-m lslgraph" in process.command]


def test_three_hosts_give_what_one_gives(lab):
    graph = write(
        lab.folder / "loop.yaml",
        f"""
        hosts: {lab.hosts()}
        journal: 10 s
        nodes:
          eeg:
            type: sim_eeg
            host: amp
            params: {{electrodes: tripolar, seizure_at: 20 s, duration: 40 s, speed: 10}}
          laplacian: {{type: tripolar_laplacian, input: eeg, host: proc}}
          bands: {{type: fft, input: laplacian, host: proc}}
          detector: {{type: cusum, input: bands, host: proc, params: {{baseline: 12 s}}}}
          stim: {{type: stimulator, input: detector, host: amp}}
          recorder: {{type: recorder, input: all, host: rec}}
        """,
    )
    run = lab.start(graph)
    assert run.finish() == 0, run.output
    assert lslgraph("run", graph, "--sim", "--out", lab.folder / "one").returncode == 0
    three, one = load_recording(run.out), load_recording(lab.folder / "one")
    assert three.keys() == one.keys()
    assert labels(three["stim"]) == ["stim"]
    for name in one:
        times = [streams[name]["time_stamps"] - streams["eeg"]["time_stamps"][0] for streams in (three, one)]
        np.testing.assert_allclose(*times, rtol=0, atol=0.002, err_msg=name)
        if isinstance(one[name]["time_series"], list):
            assert labels(three[name]) == labels(one[name])
        else:
            np.testing.assert_allclose(three[name]["time_series"], one[name]["time_series"], 1e-9, 1e-9)
    assert "detector starts as process" in (run.out / "logs" / "detector.log").read_text()
    wait_for(lambda: not ours(lab, "amp", "proc", "rec"), "the hosts to be left clean")


def test_a_remote_kill_and_a_cut_link_lose_nothing(lab):
    run = lab.start(sums(lab))
    run.wait_played(1)
    assert run.command("set", "gain.factor=0").returncode == 0
    psutil.Process(run.wait_node("middle", state="running", host="proc")["pid"]).kill()
    run.wait_node("middle", state="running", restarts=1)
    source = run.wait_node("source", state="running")["pid"]
    assert run.status()["nodes"]["stim"]["details"]["armed"]

    lab.set_link("amp", False)
    far_events = next((lab.folder / "amp").iterdir())
    grown = (far_events / "raw.xdf").stat().st_size + 10 * 100 * 25
    wait_for(lambda: (far_events / "raw.xdf").stat().st_size > grown, "ten seconds to be recorded over there")
    assert run.wait_node("source", state="unreachable")
    assert "link to host 'amp' is down" in run.command("send", "stim", "arm").stderr
    lab.set_link("amp", True)

    assert run.wait_node("source", state="running", restarts=0)["pid"] == source
    assert not run.status()["nodes"]["stim"]["details"]["armed"]
    assert run.command("mark", "back").returncode == 0
    run.wait_played(run.status()["played"] + 1)
    assert run.stop() == 0, run.output
    near, far = load_recording(run.out), load_recording(run.out, "raw.xdf")
    numbers = assert_counts(near["source"], 1100)
    np.testing.assert_array_equal(near["middle"]["time_series"][:, 0], numbers.cumsum())
    np.testing.assert_array_equal(far["source"]["time_series"], near["source"]["time_series"])
    assert near["gain"]["time_series"][-1, 0] == 0
    assert not read_events(run.out, "gap")
    for streams in (near, far):
        assert {"restart: middle", "set: gain.factor=0", "back"} <= set(labels(streams["_events"]))


def test_a_host_whose_link_stays_down_shuts_down_cleanly(lab):
    run = lab.start(sums(lab, grace=8))
    run.wait_played(1)
    lab.set_link("amp", False)
    assert run.finish() == 1
    assert "host 'amp' is lost" in run.output
    wait_for(
        lambda: not [each for each in ours(lab, "amp") if "agent" not in each.command], "amp to shut down"
    )
    assert_counts(load_recording(next((lab.folder / "amp").iterdir()), "raw.xdf")["source"], 800)
    assert_counts(load_recording(run.out)["source"], 50)


def test_a_clock_that_is_1000_s_off_is_aligned_and_max_age_judges_rightly(lab):
    write(lab.folder / "beacon.py", BEACON)
    graph = write(
        lab.folder / "clocks.yaml",
        f"""
        hosts: {lab.hosts()}
        nodes:
          far: {{type: beacon.py:Beacon, host: amp}}
          near: {{type: beacon.py:Beacon}}
          stim: {{type: stimulator, input: far, params: {{refractory: 0, max_age: 2 s}}}}
          recorder: {{type: recorder, input: all}}
        """,
    )
    run = lab.start(graph)
    run.wait_until(lambda status: status["nodes"]["stim"].get("details", {}).get("count", 0) > 20)
    assert run.command("send", "stim", "pause").returncode == 0
    run.wait_played(run.status()["played"] + 3)
    assert run.stop() == 0, run.output
    streams = load_recording(run.out)
    far, near = (
        streams[name]["time_stamps"][::2] - np.array(labels(streams[name])[::2], float)
        for name in ("far", "near")
    )
    assert np.abs(far - np.median(near)).max() < 0.002
    assert read_events(run.out, "clock_offset")[0]["offset"] == pytest.approx(-1000, abs=0.002)
    assert labels(streams["stim"])[10] == "stim"
    assert set(labels(streams["stim"])) == {"stim", "blocked: stale"}


def test_a_remote_traceback_comes_back_and_an_input_file_travels(lab):
    lslgraph("run", "demo", "--offline", "--duration", 2, "--out", lab.folder / "old").check_returncode()
    # This table's labels and rate are in files in the folders above it.
    shutil.copytree(Path(__file__).parents[2] / "drivers/files/cases/bids", lab.folder / "old/bids")
    graph = user_graph(
        lab.folder,
        f"""
        hosts: {lab.hosts()}
        nodes:
          eeg: {{type: replay, host: amp, params: {{path: old/recording.xdf, stream: demo.eeg}}}}
          pulse:
            type: replay
            host: amp
            params: {{path: old/bids/sub-02/beh/sub-02_task-rest_run-01_physio.tsv.gz}}
          faulty: {{type: my.py:Raises, input: eeg, host: proc, restart: never}}
          recorder: {{type: recorder, input: all}}
        """,
    )
    # The hosts share our disk, so the file is hidden from this one.
    (sshd,) = [process for process in lab.processes("amp") if process.name() == "sshd"]
    lab.run(
        "amp", "nsenter", "--mount", "--target", sshd.pid, "mount", "-t", "tmpfs", "none", lab.folder / "old"
    )
    run = lab.start(graph)
    assert run.finish() == 1
    assert 'my.py", line' in run.output
    assert "node 'faulty' failed: ZeroDivisionError" in run.output
    assert len(load_recording(run.out)["eeg"]["time_stamps"]) == 500
    assert load_recording(run.out)["pulse"]["time_series"].shape == (40, 2)


def test_a_host_that_is_not_ready_is_a_clear_error_before_anything_starts(lab):
    old = write(
        lab.folder / "bin" / "python", f'#!/bin/sh\nPYTHONPATH={lab.folder} exec {sys.executable} "$@"\n'
    )
    old.chmod(0o755)
    (lab.folder / "lslgraph-0.0.1.dist-info").mkdir()
    write(lab.folder / "lslgraph-0.0.1.dist-info" / "METADATA", "Name: lslgraph\nVersion: 0.0.1\n")

    def refusal(python):
        result = lab.lslgraph("run", sums(lab, python=python), "--out", lab.folder / "out")
        assert result.returncode == 2
        assert not (lab.folder / "out").exists()
        return result.stderr

    assert "host 'amp' has lslgraph 0.0.1" in refusal(old)
    assert "host 'proc' (proc): cannot start lslgraph" in refusal(lab.folder / "no such; touch x")
    (lab.folder / "user_key.pub").write_text("")
    assert "Permission denied" in refusal(sys.executable)


@pytest.mark.parametrize(
    ("python", "start"),
    [
        ("~/my env", "~/'my env/bin/python' "),
        ("a;b/python3.12", "'a;b/python3.12' "),
        ("C:\\lab env", '"C:\\lab env\\Scripts'),
    ],
)
def test_a_hosts_python_stays_one_word(python, start):
    assert remote_command(Host(ssh="amp", python=python), "module").startswith(start)


def test_a_loop_crosses_two_hosts_and_outlives_their_link(lab):
    graph = write(
        lab.folder / "loop.yaml",
        f"""
        hosts: {lab.hosts()}
        nodes:
          eeg:
            type: sim_eeg
            input: stim
            params: {{channels: [T7], seizure_at: 1, seizure_length: 2, seizure_every: 3, line_noise: 0}}
          blanked: {{type: blank, input: [eeg, stim], params: {{length: 600 ms, fill: zero}}}}
          detector: {{type: threshold, input: blanked, host: amp, params: {{below: -200, label: seizure}}}}
          later: {{type: delay, input: detector, host: amp, params: {{by: 20 ms}}}}
          stim: {{type: stimulator, input: later, params: {{refractory: 1 s, max_age: 60 s}}}}
          recorder: {{type: recorder, input: all}}
        """,
    )
    run = lab.start(graph)
    run.wait_played(5)
    lab.set_link("amp", False)
    run.wait_node("blanked", without=["events"])
    run.wait_played(run.status()["played"] + 1)
    lab.set_link("amp", True)
    run.wait_until(lambda status: "without" not in status["nodes"]["blanked"], "the loop closed again")
    run.wait_played(run.status()["played"] + 1)
    assert run.stop() == 0, run.output
    assert lslgraph("run", graph, "--offline", "--duration", 5, "--out", lab.folder / "one").returncode == 0
    two, one = load_recording(run.out), load_recording(lab.folder / "one")
    assert len(two["blanked"]["time_stamps"]) == len(two["eeg"]["time_stamps"])
    assert labels(one["eeg.markers"]) == ["seizure_onset", "seizure_offset"] * 2
    # Two clocks agree to a fraction of a sample, so the subject may answer one sample apart.
    times = [
        streams["eeg.markers"]["time_stamps"][:4] - streams["eeg"]["time_stamps"][0] for streams in (two, one)
    ]
    np.testing.assert_allclose(*times, rtol=0, atol=0.0041)
    assert np.abs(two["blanked"]["time_series"][:1250]).max() < 1000 < two["eeg"]["time_series"][:1250].max()
