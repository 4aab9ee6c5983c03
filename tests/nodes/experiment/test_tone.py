import contextlib
import math

import numpy as np
import pytest

from lslgraph.nodes.experiment.tone import Tone
from lslgraph.runtime import Chunk, DeviceError, Gap, NodeError, Stream
from lslgraph.runtime.contract.context import Context
from lslgraph.runtime.contract.runner import Runner
from lslgraph.runtime.testing import check_node, events, run_node, signal
from lslgraph.runtime.transport.lsl import local_clock
from support.live import labels, load_recording, wait_for
from support.subject import CARD_RATE, cue_graph, heard, onsets, plug_in_card

PULSES = Stream.events()


@contextlib.contextmanager
def opened(folder, stream=PULSES, sim=False, state=None, **params):
    context = Context(scratch=folder, now=local_clock, sim=sim)
    runner = Runner(Tone(**params), context, {"input": stream})
    runner.start(state)
    with contextlib.closing(runner):
        yield runner


def between(card, start, length):
    wait_for(lambda: heard(card)[0][-1] > start + length, "the card to play on")
    times, samples = heard(card)
    return samples[np.searchsorted(times, start - 0.5 / CARD_RATE) :][: round(length * CARD_RATE)]


def pitch(samples):
    return np.abs(np.fft.rfft(samples, CARD_RATE)).argmax()


def test_offline_events_keep_their_stamps():
    output = check_node(Tone(labels=["a"], sounds={"b": {}}), events([1, 2, 3], ["a", "c", "b"]))["events"]
    assert output.labels == ["a", "b"] and output.times.tolist() == [1, 3]
    assert not len(check_node(Tone(), signal(np.full((30, 1), np.nan), 10).without(5, 9))["events"].times)


def test_a_parameter_that_would_do_nothing_is_refused():
    with pytest.raises(NodeError, match="vary has no effect, as the input is events"):
        run_node(Tone(vary="volume"), events([], []))


def test_each_sound_leaves_the_card_at_its_stamp_and_only_once(card, tmp_path):
    params = {"labels": ["low"], "sounds": {"high": {"frequency": 2000}}, "frequency": 500, "volume": 0.4}
    with opened(tmp_path, **params) as runner:
        state, stamps = runner.snapshot(), local_clock() + np.array([0.3, 0.5])
        runner.feed("input", Chunk.events(stamps, ["low", "high"]))
        told = [chunk.times.item() for _, chunk in runner.finish()]
    np.testing.assert_allclose(told, stamps, rtol=0, atol=1 / CARD_RATE)
    np.testing.assert_allclose(onsets(card), told, rtol=0, atol=0.0005)
    low, high = (heard(card)[1][heard(card)[0] > time - 0.01][:1000] for time in told)
    assert (pitch(low), pitch(high)) == (500, 2000) and np.abs(low).max() == pytest.approx(0.4, rel=0.01)
    with opened(tmp_path, state=state, **params) as successor:
        successor.feed("input", Chunk.events(stamps, ["low", "high"]))
        assert [chunk.times.item() for _, chunk in successor.finish()] == told
    assert not len(onsets(card))


def test_a_signal_steers_the_pitch_until_it_is_missing(card, tmp_path):
    with opened(tmp_path, Stream.signal(["a", "b"], 1), channel="b", range=[0, 10], frequency=800) as runner:

        def sound_after(item, settling=0.2):
            runner.feed("input", item)
            return between(card, local_clock() + settling, 0.1)

        for nothing in (Chunk(np.array([[0, math.nan]]), np.ones(1)), Gap(1, 2)):
            assert pitch(sound_after(Chunk(np.array([[0, 5.0]]), np.ones(1)))) == 400
            assert not sound_after(nothing, 0.35).any()


def test_a_card_that_is_unplugged_is_noticed(card, tmp_path):
    with opened(tmp_path) as runner, pytest.raises(DeviceError, match="has stopped"):
        card.unlink()
        wait_for(runner.node.tick)


def test_without_a_card_only_a_rehearsal_runs(tmp_path, monkeypatch):
    plug_in_card(monkeypatch, None)
    with pytest.raises(DeviceError, match="would hear nothing: there is no sound card"), opened(tmp_path):
        pass
    with opened(tmp_path, sim=True) as runner:
        assert runner.feed("input", Chunk.events([5], ["a"]))[0][1].times == [5]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("node", "port"),
    [
        ("type: tone", "sound"),
        (
            "type: stimulator, params: {backend: audio, labels: [up], refractory: 200 ms, max_ahead: 2 s, "
            "bench_test: true, lease: 20 s, waveform: pink, duration: 50 ms}",
            "sound.sent",
        ),
    ],
    ids=["tone", "stimulator"],
)
def test_live_sounds_leave_at_their_stamps(card, tmp_path, start, node, port):
    graph = f"""
        nodes:
          cues: {{type: cues.py:Cues, params: {{at: [[0.1, up], [0.6, up]], seconds: 2.2}}}}
          later: {{type: delay, input: cues, params: {{by: 1 s}}}}
          sound: {{input: later, {node}}}
          recorder: {{type: recorder, input: all}}
    """
    run = start(cue_graph(tmp_path, graph), *["--arm"] * ("stimulator" in node))
    assert run.finish() == 0, run.output
    streams = load_recording(run.out)
    assert len(labels(streams[port])) == 2
    np.testing.assert_allclose(onsets(card), streams[port]["time_stamps"], rtol=0, atol=0.0005)
    # A busy machine may hand a sound over late, but nothing can make it early.
    assert (streams[port]["time_stamps"] > streams["later"]["time_stamps"] - 1e-6).all()
