import json

import numpy as np
import pytest
from sklearn.covariance import oas

from lslgraph.nodes.decoding.decoder import Decoder
from lslgraph.nodes.decoding.geometry import covariances
from lslgraph.runtime import Channel, NodeError
from lslgraph.runtime.testing import check_node, events, run_node, signal
from support.data import real_recording
from support.decoding import cued, notices, recording, run_in

RATE, LABELS = 128, ["13 Hz", "17 Hz", "21 Hz"]
QUICK = {"labels": LABELS, "trial": (0, 1.5), "window": 1, "calibration": 30, "step": 2}


def session(size=1.5):
    """21 trials of 2 s. Each label has its frequency and its channel, and the last channel is dead."""
    data, cues = np.random.default_rng(0).standard_normal((44 * RATE, 5)), LABELS * 7
    for number, cue in enumerate(cues):
        wave = size * np.sin(2 * np.pi * int(cue[:2]) * np.arange(2 * RATE) / RATE)
        data[2 * number * RATE :][: 2 * RATE, LABELS.index(cue)] += wave
    data[:, 4] = np.nan
    return {"signal": signal(data, RATE), "markers": events(2.0 * np.arange(21), cues)}


@pytest.mark.parametrize("method", ["riemann", "csp", "ssvep"])
def test_it_learns_decides_and_loads(method, tmp_path):
    inputs = session()
    output, log = run_in(tmp_path, Decoder(method=method, **QUICK), inputs)
    assert output["decisions"].labels == LABELS * 2 and "100%, 15 of 15" in notices(log)
    assert "left out: ch5" in notices(log) and "no better" not in notices(log)
    chances = output["probabilities"]
    assert list(chances.stream.labels) == LABELS
    assert np.isnan(chances.data[:16]).all() and chances.data[16:].argmax(axis=1).tolist() == [0, 1, 2] * 2
    again = run_node(Decoder(load=tmp_path / "node.model.json", step=2), inputs["signal"])["probabilities"]
    np.testing.assert_allclose(again.data[16:], chances.data[16:], atol=1e-9)
    with pytest.raises(NodeError, match="the model has 1"):
        run_node(Decoder(load=tmp_path / "node.model.json", window=1.5), inputs)


def test_it_keeps_the_contract_and_leaves_out_a_trial_with_a_gap():
    inputs = session()
    inputs["signal"] = inputs["signal"].without(35 * RATE, 35 * RATE + 9).without(500, 600)
    assert check_node(Decoder(**QUICK), inputs)["decisions"].labels == LABELS[:2] + LABELS


def test_it_says_when_it_has_learned_nothing_and_goes_on_when_trials_are_lacking(tmp_path):
    _, log = run_in(tmp_path, Decoder(**QUICK), session(size=0))
    assert "no better than chance" in notices(log)
    output, log = run_in(tmp_path, Decoder(**QUICK | {"calibration": 5}), session())
    assert "calibration goes on" in notices(log) and output["decisions"].labels == LABELS * 4


def test_it_does_not_learn_the_cues_from_a_trigger_channel(tmp_path):
    inputs = session()
    stream = inputs["signal"].stream
    inputs["signal"].stream = stream.replace(channels=(Channel("code", type="Trigger"), *stream.channels[1:]))
    run_in(tmp_path, Decoder(**QUICK), inputs)
    assert json.loads((tmp_path / "node.model.json").read_text())["channels"] == ["ch2", "ch3", "ch4"]


def test_ssvep_needs_no_training():
    node = Decoder(method="ssvep", **QUICK | {"calibration": 0})
    assert run_node(node, session())["decisions"].labels == LABELS * 7


def test_covariances_are_scikit_learns():
    window = np.random.default_rng(0).standard_normal((6, 50)) * np.arange(1, 7)[:, None]
    np.testing.assert_allclose(covariances(window[None])[0], oas(window.T)[0])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"labels": None}, "list the cues"),
        ({"window": 2}, "a trial has only"),
        ({"trial": (2, 1)}, "apart"),
        ({"calibration": 0}, "only `ssvep`"),
        ({"frequencies": [13]}, "no effect"),
        ({"method": "ssvep", "labels": ["a", "b"]}, "frequencies in Hz"),
        ({"band": (8, 70)}, "too slow"),
    ],
)
def test_mistakes_are_named(params, message):
    with pytest.raises(NodeError, match=message):
        run_node(Decoder(**QUICK | params), session())


def decided_rightly(name, **params):
    inputs, split = recording(real_recording(name))
    decisions = run_node(Decoder(calibration=split, step=60, **params), inputs)["decisions"]
    return (np.array(decisions.labels) == cued(inputs["markers"], split, params["labels"])).sum()


@pytest.mark.parametrize("method", ["riemann", "csp"])
def test_real_imagery(method):
    assert decided_rightly("imagery/feet_s1.edf", method=method, labels=["hands", "feet"]) >= 14


@pytest.mark.slow
def test_real_ssvep():
    names = [f"ssvep/ssvep_s{number}.edf" for number in (1, 3, 5, 7)]
    assert sum(decided_rightly(name, method="ssvep", labels=[*LABELS, "rest"]) for name in names) >= 112
