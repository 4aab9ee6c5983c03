import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from lslgraph.nodes.viewer.console.console import Console
from lslgraph.nodes.viewer.window import open_run
from lslgraph.runtime.runs.control import running_graphs
from support.live import read_events, wait_for, write

DETECTION = """
    nodes:
      spikes: {type: spike_bluetooth, params: {mode: continuous}}
      bands: {type: fft, input: spikes}
      detector: {type: cusum, input: bands, params: {min_channels: 1}}
      stim: {type: stimulator, input: detector}
      recorder: {type: recorder, input: [bands, stim]}
"""
INSTRUMENTS = """
    nodes:
      nirs: {type: nirs_serial}
      spikes: {type: spike_bluetooth}
"""


@pytest.fixture
def until(qt):
    return lambda condition: wait_for(lambda: qt.processEvents() or condition())


@pytest.fixture
def attach(until, start, tmp_path):
    consoles = []

    def attach(graph):
        run = start(write(tmp_path / "bench.yaml", graph), "--sim")
        run.wait_played(0.5)
        console = Console(next(each for each in running_graphs() if each.pid == run.process.pid))
        consoles.append(console)
        console.resize(400, 880)
        console.show()
        until(lambda: console.graph.minimumHeight() and "running" in console.headline.text())
        return run, console

    yield attach
    for console in consoles:
        console.close()


def click(button):
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def pick(console, name):
    QTest.mouseClick(console.graph, Qt.MouseButton.LeftButton, pos=console.graph.box(name).center().toPoint())
    return console.panels[name]


def enter(line, text):
    line.setText(text)
    QTest.keyClick(line, Qt.Key.Key_Return)


def changes(run):
    return {event["param"]: event["value"] for event in read_events(run.out, "set")}


def test_arms_disarms_sets_and_marks(attach, until):
    run, console = attach(DETECTION)
    arming = console.arming

    def shows(text):
        until(lambda: arming.state.text() == text)

    shows("ARMED (dry run)")
    click(arming.disarm_button)
    shows("DISARMED (dry run)")
    assert "arm" not in pick(console, "stim").buttons
    for choice in (QMessageBox.StandardButton.Cancel, QMessageBox.StandardButton.Yes):
        click(arming.arm_button)
        click(arming.confirmation.button(choice))
    shows("ARMED (dry run)")
    QTest.keyClick(console.marker, Qt.Key.Key_Escape)
    shows("DISARMED (dry run)")
    assert [event["command"] for event in read_events(run.out, "send")] == ["disarm", "arm", "disarm"]

    editors = pick(console, "detector").editors
    enter(editors["clip"].line, "-1")
    until(lambda: "greater than 0" in console.reply.toPlainText())
    assert editors["clip"].line.text() == "4.0"
    enter(editors["clip"].line, "5")
    until(lambda: changes(run) == {"clip": 5})
    assert list(editors["exclude"].buttons) == ["ch1"]

    enter(console.marker, "<b>eyes shut</b>")
    until(lambda: "mark: <b>eyes shut</b>" in console.log.toPlainText())
    assert "recording.xdf" in console.recording.text()

    run.process.suspend()
    shows("STATE UNKNOWN")
    run.process.resume()
    run.stop()
    shows("RUN ENDED")
    assert "has ended" in console.headline.text()


EXPERIMENT = """
    nodes:
      eeg: {type: sim_eeg, params: {channels: [Cz, Oz]}}
      protocol: {type: protocol, params: {steps: [{label: <b>rest, length: 100 s}]}}
      stim: {type: stimulator, input: protocol, params: {labels: [<b>rest], bench_test: true, lease: 5 s,
        backend: serial, port: "loop://"}}
"""


@pytest.mark.slow
def test_shows_electrodes_the_step_and_a_stimulator_that_disarmed_itself(until, start, tmp_path):
    run = start(write(tmp_path / "bench.yaml", EXPERIMENT), "--arm")
    run.wait_played(0.5)
    window = open_run(next(each for each in running_graphs() if each.pid == run.process.pid))
    console = window.console
    try:
        until(lambda: [text for _, text, _ in window.electrodes.chips][1:] == ["Cz", "Oz"])
        label, bar = console.protocols.rows["protocol"]
        assert label.text() == "protocol: <b>rest (step 1 of 1)" and 0 < bar.value() < bar.maximum()
        until(lambda: console.arming.state.text() == "ARMED")
        run.node_process("stim").kill()
        until(lambda: console.arming.state.text() == "DISARMED ITSELF")
        assert "restarted" in console.arming.detail.text() and console.arming.arm_button.isEnabled()
        run.stop()
        until(lambda: console.has_ended)
    finally:
        window.close()
    logged = console.log.toPlainText().splitlines()
    assert any("stim: DISARMED: it was restarted" in line for line in logged)
    timed = [line for line in logged if line[0].isdigit() and "the run ends" not in line]
    for elsewhere in (run.output, run.command("logs", "--sentences").stdout):
        assert all(line in elsewhere for line in timed if "disarmed: the run was" not in line)


def test_reconfigures_instruments(attach, until):
    run, console = attach(INSTRUMENTS)
    assert not console.arming.isVisible()
    editors = pick(console, "spikes").editors
    click(editors["channel"].buttons[3])
    editors["thresholds"].boxes[1].setValue(222)
    until(lambda: changes(run).get("channel") == 3 and changes(run).get("thresholds", [0, 0])[1] == 222)

    panel = pick(console, "nirs")
    assert len(panel.editors["channels"].buttons) == 16
    click(panel.editors["channels"].buttons["M2C3"])
    until(lambda: changes(run).get("channels") == ["M0C0", "M0C1", "M2C3"])
    run.wait_node("nirs", state="running")
    click(panel.buttons["temperature"])
    until(lambda: "only while stopped" in console.reply.toPlainText())
    click(panel.buttons["configuration"])
    until(lambda: "M2C3" in console.reply.toPlainText())
