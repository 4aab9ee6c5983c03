import contextlib

import numpy as np
import pytest

from lslgraph.nodes.stimulation.stimulator import Stimulator
from lslgraph.runtime import Chunk, DeviceError, NodeError, Stream
from lslgraph.runtime.contract.context import Context
from lslgraph.runtime.contract.runner import Runner
from lslgraph.runtime.transport.lsl import local_clock
from support.live import wait_for
from support.subject import CARD_RATE, heard, onsets, plug_in_card


@contextlib.contextmanager
def opened(folder, sim=False, **params):
    node = Stimulator(**{"backend": "audio", "max_ahead": 2, "lease": 60} | params)
    runner = Runner(node, Context(folder=folder, now=local_clock, arm=True, sim=sim), {"in": Stream.events()})
    runner.start()
    with contextlib.closing(runner):
        yield runner


def detect(runner, stamp, index=0):
    chunk = Chunk.events([stamp], ["seizure"])
    return runner.feed("in", Chunk(chunk.data, chunk.times, index=index))


def play_on(card):
    now = local_clock()
    wait_for(lambda: heard(card)[0][-1] > now + 0.15, "the card to play on")


def test_a_sound_is_handed_over_ahead_and_leaves_at_its_stamp(card, tmp_path):
    with opened(tmp_path, latency="10 ms", frequency=1000, volume=0.5) as runner:
        assert not detect(runner, stamp := local_clock() + 0.3)
        assert runner.node.due_at() < stamp - 0.01 - 0.03, "before the card's own latency"
        outputs = dict(runner.act())
        play_on(card)
    assert outputs["events"].labels == ["stim"] and outputs["sent"].times[0] >= stamp - 0.01
    np.testing.assert_allclose(onsets(card), outputs["sent"].times, rtol=0, atol=0.0005)
    assert np.abs(np.fft.rfft(heard(card)[1][-CARD_RATE:], CARD_RATE)).argmax() == 1000


def test_disarming_cuts_a_sound_and_cancels_the_next(card, tmp_path):
    with opened(tmp_path, duration=5, refractory=6) as runner:
        assert dict(detect(runner, local_clock()))["events"].labels == ["stim"]
        detect(runner, local_clock() + 1, index=1)
        play_on(card)
        runner.node.disarm()
        assert dict(runner.act())["events"].labels == ["blocked: disarmed"]
        play_on(card)
        assert len(onsets(card)) == 1 and not heard(card)[1][-CARD_RATE // 20 :].any()


def test_a_card_that_is_unplugged_disarms(card, tmp_path):
    with opened(tmp_path) as runner:
        card.unlink()
        wait_for(lambda: runner.node.tick() or not runner.node.may_act())
        assert "sound card has stopped" in runner.node.status()["disarmed"]


def test_without_a_card_only_a_rehearsal_runs(tmp_path, monkeypatch):
    plug_in_card(monkeypatch, None)
    with pytest.raises(DeviceError, match="there is no sound card"), opened(tmp_path):
        pass
    with opened(tmp_path, sim=True) as runner:
        assert dict(detect(runner, local_clock()))["events"].labels == ["stim"]


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"duration": 2, "refractory": 1}, "could run into the next"),
        ({"port": "COM3"}, "port has no effect"),
        ({"backend": "serial", "port": "loop://", "volume": 1}, "volume has no effect"),
    ],
)
def test_mistakes_are_refused(tmp_path, params, complaint):
    with pytest.raises(NodeError, match=complaint), opened(tmp_path, sim=True, **params):
        pass
