import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication

from lslgraph.nodes.experiment.screen.screen import Screen
from lslgraph.runtime import Chunk, Gap, NodeError, Stream
from lslgraph.runtime.contract.context import Context
from lslgraph.runtime.contract.lease import Lease
from lslgraph.runtime.contract.runner import Runner
from lslgraph.runtime.graph.planner import plan_graph
from lslgraph.runtime.runs.control import running_in
from lslgraph.runtime.testing import check_node, events, run_node, signal
from support.booth import suspended
from support.live import labels, load_recording, lslgraph, read_events, wait_for, write
from support.subject import cue_graph, virtual_display

WHITE, BLACK, GREEN, BLUE = (255, 255, 255), (0, 0, 0), (0x3F, 0xBF, 0x8F), (0x56, 0xB4, 0xE9)


class Bench:
    """A screen with a real window off screen, and a clock that the test moves."""

    def __init__(self, folder, state=None, time=100.0, **params):
        self.time, self.lines, self.sent = time, [], {"cues": [], "keys": []}
        context = Context(scratch=folder, now=lambda: self.time, report=self.lines.append)
        inputs = {"cues": Stream.events(), "feedback": Stream.signal(["a", "b"], 10)}
        self.runner = Runner(Screen(**params), context, inputs)
        self.runner.start(state)
        self.window = self.runner.node._window
        self.at(time)

    def cue(self, stamp, *labels):
        assert not self.runner.feed("cues", Chunk.events([stamp] * len(labels), labels))

    def at(self, time):
        self.time = time
        for port, chunk in self.runner.act():
            self.sent[port] += zip(chunk.times.tolist(), chunk.labels, strict=True)
        image = QGuiApplication.primaryScreen().grabWindow(self.window.winId()).toImage()
        return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., 2::-1].copy()

    def press(self, key):
        from PySide6.QtTest import QTest

        QTest.keyClick(self.window, key)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    widgets = pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    widgets.QApplication.instance() or widgets.QApplication(["test", "-platform", "offscreen"])
    monkeypatch.setattr("lslgraph.nodes.experiment.screen.screen.why_no_window", lambda: None)
    made = []
    yield lambda **params: made.append(Bench(tmp_path, **params)) or made[-1]
    for each in made:
        each.runner.close()


def where(pixels, color):
    """The rows and columns that have this color, as shares of the picture."""
    rows, columns = np.nonzero((pixels == color).all(axis=2))
    return rows / pixels.shape[0], columns / pixels.shape[1]


def test_offline_cues_keep_their_stamps():
    cues, feedback = events([1, 2, 2, 3.5], ["rest", "task", "other", "rest"]), np.full((50, 1), np.nan)
    inputs = {"cues": cues, "feedback": signal(feedback, 10).without(10, 20)}
    output = check_node(Screen(show={"rest": "cross", "task": "bar"}), inputs)
    assert output["cues"].labels == cues.labels and not len(output["keys"].times)
    np.testing.assert_array_equal(output["cues"].times, cues.times)


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"show": {"rest": "cros"}}, "Did you mean 'cross'"),
        ({"show": {"rest": {"txt": "a"}}}, "txt"),
        ({"show": {"rest": {"image": "missing.png"}}}, "there is no file"),
        ({"show": {"task": "bar"}}, "a bar needs a signal"),
        ({"color": "gren"}, "Did you mean 'green'"),
        ({"start": "flash"}, "cannot be brief"),
        ({"range": [1, 1]}, "are the same"),
        ({"target": 3}, "outside the bar"),
    ],
)
def test_mistakes_are_refused(params, complaint):
    with pytest.raises((NodeError, ValueError), match=complaint):
        run_node(Screen(**params), {"cues": events([], [])})


def test_a_flash_waits_for_its_stamp_and_ends(bench):
    screen = bench(show={"flash": "flash"}, start="cross", photodiode="bottom_right")
    screen.cue(101, "flash")
    before = screen.at(100.999)
    assert not screen.sent["cues"] and screen.runner.horizon(math.inf) == 100.999
    assert np.median(before) == 0 and np.mean(where(before, WHITE), axis=1) == pytest.approx(0.5, abs=0.01)
    lit = screen.at(101.003)
    assert screen.sent["cues"] == [(101.003, "flash")]
    assert np.median(lit) == 255 and tuple(lit[-1, -1]) == WHITE
    assert tuple(screen.at(101.06)[-1, -1]) == BLACK and np.median(screen.at(101.1)) == 255
    np.testing.assert_array_equal(screen.at(101.104), before)


def test_a_flash_that_is_long_overdue_is_left_out_and_no_two_share_a_frame(bench):
    screen = bench(show={"flash": "flash", "rest": "cross"})
    screen.cue(100, "rest", "flash")
    screen.cue(101, "flash", "flash")
    screen.at(101)
    screen.at(101.01)
    assert screen.sent["cues"] == [(101, "rest"), (101, "flash"), (101.01, "flash")]
    assert [line["time"] for line in screen.lines if line["event"] == "missed"] == [100]


def test_the_bar_follows_its_channel_and_empties_without_a_value(bench):
    screen = bench(range=[10, 0], target=4, channel="b")

    def show(item):
        screen.runner.feed("feedback", item)
        return screen.at(screen.time + 0.1)

    def level(value):
        return Chunk(np.array([[0.0, value]]), np.array([screen.time]))

    low, high = where(show(level(7.5)), BLUE)[0], where(show(level(2.5)), GREEN)[0]
    assert np.ptp(high) == pytest.approx(3 * np.ptp(low), rel=0.03) and low.max() == high.max()
    for nothing in (level(math.nan), Gap(100, 101)):
        assert len(where(show(level(-math.inf)), GREEN)[0])
        pixels = show(nothing)
        assert not len(where(pixels, GREEN)[0]) and not len(where(pixels, BLUE)[0])


def test_the_keyboard_flashes_and_types(bench):
    screen = bench(show={"spell *": "keyboard"})

    def lit(label):
        screen.cue(screen.time + 1, label)
        return where(screen.at(screen.time + 1), WHITE)

    rows, _ = lit("row 2")
    assert rows[rows > 0.2].min() > 0.32 and rows.max() < 0.45
    rows, columns = lit("col 6")
    assert columns[rows > 0.2].min() > 0.75 and np.ptp(rows[rows > 0.2]) > 0.6
    screen.cue(screen.time, "spell L", "H", "O", "<", "I", "_", "rest", "5")
    screen.at(screen.time)
    assert (screen.runner.node.scene.typed, screen.runner.node.scene.to_copy) == ("HI 5", "L")


def test_an_image_is_shown_pixel_for_pixel(bench, tmp_path):
    from matplotlib.image import imsave

    imsave(tmp_path / "face.png", np.full((20, 30, 3), GREEN, np.uint8))
    screen = bench(show={"face": {"image": tmp_path / "face.png", "length": "300 ms"}})
    screen.cue(100, "face")
    assert len(where(screen.at(100), GREEN)[0]) == 600
    assert not len(where(screen.at(100.31), GREEN)[0])
    (tmp_path / "face.png").write_text("no picture")
    with pytest.raises(NodeError, match="cannot show"):
        bench(start={"image": tmp_path / "face.png"})


def test_a_missing_display_is_named(bench):
    with pytest.raises(NodeError, match=r"there is no display 7.*1 \("):
        bench(display=7)


def test_a_successor_repeats_the_stamps_and_flashes_nobody_again(bench):
    params = {"show": {"flash": "flash", "rest": "cross"}, "start": "blank"}
    first = bench(**params)
    state = first.runner.snapshot()
    first.cue(100.1, "rest", "flash")
    first.press("a")
    first.at(100.11)
    resting = first.at(100.3)
    first.runner.close()
    second = bench(state=state, time=100.3, **params)
    second.cue(100.1, "rest", "flash")
    np.testing.assert_array_equal(second.at(100.31), resting)
    assert second.sent == first.sent and first.sent["keys"] == [(100, "a")]


STIMULATORS = """
    nodes:
      eeg: {type: sim_eeg, params: {channels: 1, seizure_at: 1 h}}
      dry: {type: stimulator, input: eeg.markers, params: {labels: [seizure_onset]}}
      real:
        type: stimulator
        input: eeg.markers
        params: {labels: [seizure_onset], backend: serial, port: "loop://", bench_test: true, lease: 1 min}
"""


@pytest.mark.slow
def test_escape_disarms_every_stimulator_and_a_real_one_without_the_supervisor(bench, tmp_path, start):
    def armed():
        return [run.status()["nodes"][name].get("details", {}).get("armed") for name in ("dry", "real")]

    run = start(write(tmp_path / "g.yaml", STIMULATORS), "--arm")
    run.wait_played(0.1)
    wait_for(lambda: armed() == [True, True])
    screen, lease = bench(), Lease(Path(running_in(run.out).leases["real"]))
    screen.runner.node.context.folder = run.out
    with suspended(run.process):
        screen.press(Qt.Key.Key_Escape)
        wait_for(lambda: not lease.is_armed)
    wait_for(lambda: armed() == [False, False])
    assert run.stop() == 0, run.output


LOOP = """
    nodes:
      eeg: {type: sim_eeg, input: screen, params: {channels: [Oz]}}
      alpha: {type: fft, input: eeg, params: {window: 250 ms, bands: {alpha: [8, 12]}}}
      cues: {type: cues.py:Cues, params: {at: [[0.2, rest], [0.5, go]]}}
      later: {type: delay, input: cues, params: {by: 100 ms}}
      screen:
        type: screen
        input: {cues: later, feedback: alpha}
        params: {fullscreen: true, show: {rest: cross, go: {text: Go, color: red}}}
      recorder: {type: recorder, input: all}
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed")
def test_live_in_a_cycle_and_through_a_kill(tmp_path, start, monkeypatch):
    with virtual_display(tmp_path) as (name, pixels):
        monkeypatch.setenv("DISPLAY", name)
        monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
        run = start(cue_graph(tmp_path, LOOP), "--sim")
        for restarts, key in enumerate(["space", "Left"]):
            run.wait_node("screen", state="running", restarts=restarts)
            wait_for(lambda: len(where(pixels(), (255, 0, 0))[0]), "the red word")
            run.wait_played(run.status()["played"] + 0.3)
            subprocess.run(["xdotool", "mousemove", "50", "50", "key", key], check=True)
            run.wait_played(run.status()["played"] + 0.3)
            if not restarts:
                run.node_process("screen").kill()
        assert run.stop() == 0, run.output
    streams = load_recording(run.out)
    assert labels(streams["screen"]) == ["rest", "go"] and labels(streams["screen.keys"]) == ["space", "left"]
    assert (streams["screen"]["time_stamps"] > streams["later"]["time_stamps"]).all()
    assert not read_events(run.out, "late") and not read_events(run.out, "warning")


@pytest.mark.slow
def test_without_a_display_only_a_rehearsal_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    graph = cue_graph(tmp_path, LOOP)
    refused = lslgraph("run", graph, "--duration", 1, "--out", tmp_path / "real")
    assert refused.returncode and "the subject would see nothing: there is no display" in refused.stderr
    assert "Traceback" not in refused.stderr and not read_events(tmp_path / "real", "start")
    rehearsed = lslgraph("run", graph, "--sim", "--duration", 1, "--out", tmp_path / "sim")
    assert rehearsed.returncode == 0 and "no window for the subject" in rehearsed.stdout
    streams = load_recording(tmp_path / "sim")
    np.testing.assert_allclose(streams["screen"]["time_stamps"], streams["later"]["time_stamps"], 0, 1e-6)


def test_an_image_is_found_beside_the_graph_from_any_folder(tmp_path):
    (tmp_path / "face.png").touch()
    graph = """
        nodes:
          eeg: {type: sim_eeg}
          screen: {type: screen, input: eeg.markers, params: {show: {1: {image: face.png}}}}
    """
    plan = plan_graph(write(tmp_path / "faces.yaml", graph))
    assert plan.nodes["screen"].build().show["1"].image == tmp_path / "face.png"
