import contextlib
import time

import pytest
import serial
from serial.urlhandler import protocol_loop

from lslgraph.drivers import stimulator
from lslgraph.drivers.stimulator import ByteTrigger, LineTrigger, Train, TriggerError
from support.live import wait_for
from support.terminal import Terminal, needs_terminal


@pytest.fixture
def edges(monkeypatch):
    """Each level that a loop:// port's RTS is given, with its time. No machine is too slow for a train."""
    seen = []
    monkeypatch.setattr(stimulator, "LATEST_EDGE_S", 60)
    monkeypatch.setattr(
        protocol_loop.Serial, "_update_rts_state", lambda port: seen.append((port.rts, time.monotonic()))
    )
    return seen


def rises(edges):
    return [number for number, (level, _) in enumerate(edges) if level]


def line_trigger(train, line="rts"):
    return contextlib.closing(LineTrigger("loop://", 9600, line, train))


def test_a_byte_trigger_sends_one_byte_and_keeps_the_lines_low():
    with contextlib.closing(ByteTrigger("loop://", 9600, 0x53)) as trigger:
        assert trigger.port.read(9) == b""
        trigger.fire()
        assert (trigger.port.read(9), trigger.port.cts, trigger.port.dsr) == (b"S", False, False)


@needs_terminal
def test_a_blocked_write_fails_and_never_arrives():
    with Terminal() as terminal, contextlib.closing(ByteTrigger(terminal.name, 9600, 1)) as trigger:
        terminal.set_flowing(False)
        with pytest.raises(TriggerError, match="cannot write"):
            trigger.fire()
        terminal.set_flowing(True)
        trigger.port.write(b"end")
        wait_for(lambda: terminal.received().endswith(b"end"))
        assert terminal.received() == b"end"


@needs_terminal
def test_a_byte_that_stays_in_the_queue_is_discarded(monkeypatch):
    discarded = []
    monkeypatch.setattr(serial.Serial, "out_waiting", 1)
    monkeypatch.setattr(serial.Serial, "reset_output_buffer", lambda port: discarded.append(port))
    with Terminal() as terminal, contextlib.closing(ByteTrigger(terminal.name, 9600, 1)) as trigger:
        with pytest.raises(TriggerError, match="cannot write"):
            trigger.fire()
        assert discarded == [trigger.port]


@needs_terminal
def test_an_unplugged_port_is_a_trigger_error():
    with Terminal() as terminal, contextlib.closing(ByteTrigger(terminal.name, 9600, 1)) as trigger:
        terminal.unplug()
        with pytest.raises(TriggerError, match=terminal.name):
            trigger.fire()


@needs_terminal
def test_a_port_without_modem_lines_is_refused_at_once():
    with Terminal() as terminal:
        for name in (terminal.name, "socket://127.0.0.1"):
            with pytest.raises(TriggerError, match="modem lines"):
                LineTrigger(name, 9600, "rts", Train(0.01))


def test_a_train_has_its_pulses_and_its_rests(edges):
    with line_trigger(Train(0.03, 3, 0.09)) as trigger:
        assert not rises(edges)
        trigger.fire()
        wait_for(lambda: not trigger.is_busy)
        trigger.check()
        assert len(rises(edges)) == 3
        assert not edges[-1][0]
    coarsest_clock = 0.016
    for number in rises(edges):
        assert edges[number + 1][1] - edges[number][1] >= 0.03 - coarsest_clock
    for number in rises(edges)[1:]:
        assert edges[number][1] - edges[number - 1][1] >= 0.03 - coarsest_clock


@pytest.mark.parametrize("ending", ["halt", "close"])
@pytest.mark.parametrize("line", ["rts", "dtr"])
def test_a_train_is_cut_short(ending, line):
    with line_trigger(Train(1.0, 8, 1.001), line) as trigger:
        trigger.fire()
        assert (trigger.port.rts, trigger.port.dtr) == (line == "rts", line == "dtr")
        with pytest.raises(TriggerError, match="has not ended"):
            trigger.fire()
        began = time.monotonic()
        getattr(trigger, ending)()
        assert time.monotonic() - began < 5
        assert not (trigger.is_busy or trigger.port.rts or trigger.port.dtr)


def test_a_late_train_is_ended_and_reported(edges, monkeypatch):
    monkeypatch.setattr(stimulator, "LATEST_EDGE_S", -1)
    with line_trigger(Train(0.001, 5, 0.002)) as trigger:
        trigger.fire()
        wait_for(lambda: not trigger.is_busy)
        assert len(rises(edges)) == 1
        assert not trigger.port.rts
        with pytest.raises(TriggerError, match="late"):
            trigger.check()


def test_a_line_that_cannot_be_lowered_is_reported(monkeypatch):
    def update(port):
        if not port.rts:
            raise OSError("gone")

    with line_trigger(Train(0.001)) as trigger:
        monkeypatch.setattr(protocol_loop.Serial, "_update_rts_state", update)
        trigger.fire()
        wait_for(lambda: not trigger.is_busy)
        with pytest.raises(TriggerError, match="cannot lower RTS"):
            trigger.check()


@pytest.mark.parametrize("shape", [(0,), (1.1,), (0.1, 0), (0.1, 2, 0.1), (0.1, 12, 1.0)])
def test_trains_are_bounded(shape):
    with pytest.raises(ValueError, match="pulse"):
        Train(*shape)
