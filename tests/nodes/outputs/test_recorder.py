import contextlib
import errno
import itertools
import logging
import os
import typing
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from pydantic import ValidationError
from pyxdf.pyxdf import parse_xdf

from lslgraph.nodes.outputs.recorder import Recorder
from lslgraph.runtime import Chunk, Gap, NodeError, Stream
from lslgraph.runtime.contract.context import RUN_EVENTS, Context
from lslgraph.runtime.contract.runner import Runner
from lslgraph.runtime.contract.stream import Format
from lslgraph.runtime.testing import check_node, events, signal

NARROW, WIDE = Stream.signal(["C3"], 10), Stream.signal(["C3", "C4"], 10)
INPUTS = {"eeg": NARROW, "cues": Stream.events(), RUN_EVENTS: Stream.events()}


class Rig:
    """A run folder with a clock that the test sets."""

    def __init__(self, folder, real_time=True):
        self.folder, self.path, self.real_time = folder, folder / "recording.xdf", real_time
        self.time, self.reported = 100.0, []

    def start(self, inputs=INPUTS, state=None, restarted=False, **params):
        context = Context(folder=self.folder, scratch=self.folder / "scratch", restarted=restarted)
        context.fail = lambda message: self.reported.append({"message": message})
        context.now, context.real_time, context.report = (
            lambda: self.time,
            self.real_time,
            self.reported.append,
        )
        runner = Runner(Recorder(**params), context, inputs)
        runner.start(state)
        return runner

    def load(self, **options):
        return pyxdf.load_xdf(self.path, **options)[0]

    def tags(self):
        return [chunk["tag"] for chunk in parse_xdf(self.path)]


@pytest.fixture
def rig(tmp_path, caplog):
    yield Rig(tmp_path)
    assert [r.message for r in caplog.get_records("call") if r.levelno >= logging.WARNING] == []


def counting(start, stop, width=1):
    numbers = np.arange(start, stop, dtype=float)
    return Chunk(np.tile(numbers[:, None], width), 100 + numbers / 10, index=start)


def cues(start, stop):
    chunk = Chunk.events(np.arange(start, stop) + 100.0, [f"é{number}" for number in range(start, stop)])
    chunk.index = start
    return chunk


def end(runner):
    runner.node.finish()
    runner.close()


def values(stream):
    return [row[0] for row in stream["time_series"]]


def test_keeps_the_node_contract():
    assert check_node(Recorder(), {"eeg": signal(np.arange(99), 10), "cues": events([1], ["a"])}) == {}


@pytest.mark.parametrize("real_time", [True, False])
@pytest.mark.parametrize("number_format", typing.get_args(Format))
def test_pyxdf_reads_every_format_exactly(rig, number_format, real_time):
    stream = WIDE.replace(format=number_format, name="run.eeg")
    if stream.is_events:
        data = np.array([["", "仰卧"], ["x" * 300, "a\0b"]] * 150, dtype=object)
    else:
        limits = np.finfo(stream.dtype) if stream.dtype.kind == "f" else np.iinfo(stream.dtype)
        data = np.array([[limits.min, limits.max], [1, -2]] * 150, dtype=stream.dtype)
    stamps = 1e5 + np.r_[0:100, 103:303] / 10
    rig.real_time = real_time
    runner = rig.start({"eeg": stream})
    for start, stop in [(0, 1), (1, 1), (1, 290), (290, 300)]:
        rig.time += 6
        runner.feed("eeg", Chunk(data, stamps)[start:stop])
    end(runner)
    (loaded,) = rig.load()
    assert np.asarray(loaded["time_series"], stream.dtype).tolist() == data.tolist()
    np.testing.assert_array_equal(loaded["time_stamps"], stamps)
    assert loaded["info"]["name"] == ["run.eeg"]
    footer = loaded["footer"]["info"]
    summary = [float(footer[key][0]) for key in ("first_timestamp", "last_timestamp", "sample_count")]
    assert summary == [stamps[0], stamps[-1], 300]
    assert loaded["clock_times"] == (
        [100, 106, 112, 118, 124] if real_time else stamps[[0, 289, 299]].tolist()
    )
    assert len(footer["clock_offsets"][0]["offset"]) == len(loaded["clock_times"])


def test_empty_inputs_appear_and_run_events_only_when_they_happen(rig):
    runner = rig.start()
    runner.feed(RUN_EVENTS, cues(0, 0))
    assert [stream["info"]["name"][0] for stream in rig.load()] == ["eeg", "cues"]
    runner.feed(RUN_EVENTS, cues(0, 1))
    assert values(rig.load()[2]) == ["é0"]
    end(runner)


def test_housekeeping_and_status(rig, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(rig.time))
    runner = rig.start({"eeg": NARROW})
    for step in range(84):
        runner.feed("eeg", counting(step, step + 1))
        rig.time += 0.25
        runner.node.tick()
    assert np.diff([100, *synced, rig.time]).max() <= 1
    status = {"file": "recording.xdf", "bytes": rig.path.stat().st_size, "seconds": pytest.approx(8.3)}
    assert runner.node.status() == status
    end(runner)
    assert rig.load()[0]["clock_times"] == [100, 105, 110, 115, 120, 121]
    assert rig.tags().count(5) == 2


@pytest.mark.parametrize(
    "path",
    ["/a.xdf", "../a.xdf", "b/../../a.xdf", r"..\a.xdf", r"C:\a.xdf", "~/a.xdf", "a.edf", "", "a?.xdf"],
)
def test_bad_paths_are_refused(path):
    with pytest.raises(ValidationError, match=r"outside the run folder|\.xdf\. Recordings|forbid"):
        Recorder(path=path)


def test_file_names(rig):
    second = Recorder()
    second.context = Context(node="backup", first_of_type=False)
    assert (Recorder().claimed_files(), second.claimed_files()) == (["recording.xdf"], ["backup.xdf"])
    assert Recorder(path="./raw//a.xdf").claimed_files() == ["raw/a.xdf"]
    end(rig.start(path="raw/a.xdf"))
    assert len(pyxdf.load_xdf(rig.folder / "raw" / "a.xdf")[0]) == 2


def test_another_file_is_left_alone_even_after_a_restart(rig):
    rig.path.write_bytes(b"XDF:precious")
    for restarted in (False, True):
        with pytest.raises(NodeError, match="will not be overwritten") as caught:
            rig.start(restarted=restarted)
        assert caught.value.param == "path"
    assert rig.path.read_bytes() == b"XDF:precious"


# A loss, a change of shape, a restart with the same shape, and a change back.
SCRIPT = [
    ("eeg", counting(0, 7)),
    ("cues", cues(0, 2)),
    ("eeg", counting(7, 20)),
    ("eeg", Gap(101.9, 150)),
    ("eeg", counting(500, 510)),
    (RUN_EVENTS, cues(0, 1)),
    ("eeg", WIDE),
    ("eeg", counting(510, 520, 2)),
    ("eeg", WIDE.replace(source_id="again")),
    ("eeg", counting(520, 530, 2)),
    ("cues", cues(2, 5)),
    ("eeg", NARROW),
    ("eeg", counting(530, 540)),
]


def play_script(rig, runner, position, random):
    """Feeds the rest of the script, cut at random, and returns the points that it could resume from."""
    points = []
    for number, (port, item) in enumerate(SCRIPT[position:], position + 1):
        rig.time += 3
        if isinstance(item, Stream):
            runner.node.input_streams[port] = item
            runner.node.on_reshape(port)
        elif isinstance(item, Gap):
            runner.feed(port, item)
        else:
            cut = random.integers(len(item) + 1)
            runner.feed(port, item[:cut])
            runner.feed(port, item[cut:])
        points.append((number, runner.snapshot(), dict(runner.node.input_streams), rig.path.stat().st_size))
    end(runner)
    return points


@pytest.mark.parametrize("real_time", [True, False])
def test_killed_at_any_byte_again_and_again(rig, real_time, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    random = np.random.default_rng(0)
    for trial in range(60):
        run = Rig(rig.folder / str(trial), real_time)
        point = (0, None, INPUTS, 0)
        later = play_script(run, run.start(), 0, random)
        for _ in range(3):
            size = random.integers(point[3], run.path.stat().st_size + 1)
            os.truncate(run.path, size)
            possible = [point, *(candidate for candidate in later if candidate[3] <= size)]
            position, state, inputs, _ = point = possible[random.integers(len(possible))]
            later = play_script(run, run.start(inputs, state, restarted=True), position, random)

        streams = run.load(synchronize_clocks=trial == 0)
        expected = [[*range(20), *range(500, 510)], cues(0, 5).labels, ["é0"], [*range(510, 530)]]
        assert [values(stream) for stream in streams] == [*expected, [*range(530, 540)]]
        assert [run.tags().count(tag) for tag in (1, 2, 6)] == [1, 5, 5]
        assert run.reported == []
        for stream in streams:
            footer = stream["footer"]["info"]
            assert int(footer["sample_count"][0]) == len(stream["time_stamps"])
            assert float(footer["first_timestamp"][0]) == stream["time_stamps"][0]
            assert float(footer["last_timestamp"][0]) == stream["time_stamps"][-1]
            assert (np.diff(stream["clock_times"]) > 0).all()


@pytest.mark.parametrize("second_resume", [15, 25, 35, 500, 503, 900])
@pytest.mark.parametrize("first_resume", [15, 500])
def test_losses_while_down_and_a_kill_before_the_next_snapshot(rig, first_resume, second_resume):
    runner = rig.start()
    runner.feed("eeg", counting(0, 10))
    state = runner.snapshot()
    runner.feed("eeg", counting(10, 20))
    expected = list(range(20))
    for resume in (first_resume, max(first_resume, second_resume)):
        runner.close()
        runner = rig.start(state=state, restarted=True)
        runner.feed("eeg", Gap(101, 100 + resume / 10))
        state = runner.snapshot()
        runner.feed("eeg", counting(resume, resume + 10))
        expected += range(max(resume, expected[-1] + 1), resume + 10)
    end(runner)
    assert values(rig.load(synchronize_clocks=False)[0]) == expected


def test_a_file_cut_by_something_else_is_continued_with_a_notice(rig):
    runner = rig.start()
    runner.feed("eeg", counting(0, 5))
    runner.feed("eeg", counting(5, 10))
    state = runner.snapshot()
    runner.close()
    os.truncate(rig.path, rig.path.stat().st_size - 3)
    runner = rig.start(state=state, restarted=True)
    runner.feed("eeg", counting(10, 12))
    end(runner)
    assert values(rig.load()[0]) == [0, 1, 2, 3, 4, 10, 11]
    assert "lost 3 bytes" in rig.reported[0]["message"]


def test_a_full_disk_leaves_whole_chunks(rig, monkeypatch):
    runner = rig.start()
    runner.feed("eeg", counting(0, 5))
    size, real_write = rig.path.stat().st_size, os.write

    def write_until_full(descriptor, content):
        if rig.path.stat().st_size > size + 30:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_write(descriptor, content[:20])

    with monkeypatch.context() as patch, pytest.raises(NodeError, match="disk is full"):
        patch.setattr(os, "write", write_until_full)
        runner.feed("eeg", counting(5, 50))
    assert rig.path.stat().st_size == size
    end(runner)
    assert values(rig.load()[0]) == [0, 1, 2, 3, 4]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot make these files")
@pytest.mark.parametrize(
    "path", ["CON.xdf", "nul/a.xdf", "com1.a.xdf", "a./b.xdf", "a /b.xdf", "control.xdf"]
)
def test_a_name_that_windows_reserves_is_recorded_with_a_notice(rig, path):
    rig.start(path=path).node.close()
    assert (rig.folder / path).is_file()
    assert ("Windows reserves" in str(rig.reported)) == (path != "control.xdf")


@pytest.mark.parametrize("is_let_go", [True, False])
def test_a_progress_file_that_another_program_holds_is_waited_for(rig, monkeypatch, is_let_go):
    refusals, replace = iter(range(3) if is_let_go else itertools.count()), Path.replace

    def held_open(path, target):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", held_open)
    if not is_let_go:
        with pytest.raises(NodeError, match="Access is denied"):
            rig.start()
        return
    for index in (0, 1):  # the second is a successor, which needs that file to carry on
        with contextlib.closing(rig.start(restarted=bool(index))) as runner:
            runner.feed("eeg", Chunk(np.full((1, 1), index), np.array([100.0 + index]), index=index))
    assert rig.load()[0]["time_series"].tolist() == [[0], [1]]
