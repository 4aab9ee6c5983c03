import numpy as np
import pytest
from scipy import stats

from lslgraph.nodes.detection.threshold import Threshold
from lslgraph.nodes.events.delay import Delay
from lslgraph.nodes.events.event_rate import EventRate
from lslgraph.nodes.events.gate import Gate
from lslgraph.nodes.events.merge import Merge
from lslgraph.nodes.signal.filter import Filter
from lslgraph.nodes.sources.replay import Replay
from lslgraph.runtime import Gap, NodeError
from lslgraph.runtime.testing import check_node, events, run_node, signal
from support.data import real_recording


def test_delay_moves_events_and_gaps():
    given = events([1, 2, 3, 4], list("abca")).without(2, 3)
    output = check_node(Delay(by=0.5), given)["events"]
    assert (output.times.tolist(), output.labels) == ([1.5, 2.5, 4.5], list("aba"))
    assert output.gaps == {2: Gap(2.5, 4.5)}
    assert check_node(Delay(by=0, labels="a"), given)["events"].times.tolist() == [1, 4]


def test_jitter_is_even_and_follows_its_seed():
    given = events(np.arange(500.0), ["a"] * 500)
    first, second = (
        check_node(Delay(by=0.1, jitter=0.2, seed=seed), given)["events"].times for seed in (1, 2)
    )
    assert stats.kstest(first - given.times, stats.uniform(0.1, 0.2).cdf).pvalue > 0.01
    assert not np.allclose(first, second)


def test_jitter_keeps_close_events_in_order_and_in_range():
    given = events(np.arange(300) / 100, [str(number) for number in range(300)])
    output = check_node(Delay(by=0.1, jitter=0.2), given)["events"]
    assert output.labels == given.labels and (np.diff(output.times) > 0).all()
    assert (output.times - given.times).min() >= 0.1 and (output.times - given.times).max() <= 0.3


def test_a_gate_is_open_from_its_opening_until_its_closing():
    inputs = {
        "events": events(range(7), list("abcdefg")),
        "control": events([1, 3, 4, 5], ["on", "off", "x", "on"]),
    }
    assert check_node(Gate(open="on", close="off"), inputs)["events"].labels == list("bcfg")
    assert check_node(Gate(close="off", start="open"), inputs)["events"].labels == list("abc")


def test_a_gap_in_control_closes_it_and_one_in_events_does_not():
    given, control = events(range(7), list("abcdefg")), events([0, 1.5, 2.5, 5], ["on", "x", "x", "on"])
    node = Gate(open="on")
    assert check_node(node, {"events": given, "control": control.without(1, 2)})["events"].labels == list(
        "abcfg"
    )
    assert check_node(node, {"events": given.without(1, 2), "control": control})["events"].labels == list(
        "acdefg"
    )


@pytest.mark.parametrize(("params", "complaint"), [({}, "never open"), ({"open": "a", "close": "a"}, "both")])
def test_a_gate_that_cannot_work_is_refused(params, complaint):
    with pytest.raises(NodeError, match=complaint):
        check_node(Gate(**params), {"events": events([], []), "control": events([], [])})


def test_merge_sorts_and_renames_and_takes_rounding_for_equal():
    inputs = {"one": events([0.1 + 0.2, 2], ["a", "b"]), "two": events([0.3, 1], ["c", "a"])}
    assert check_node(Merge(rename={"a": "z"}), inputs)["events"].labels == list("zczb")


def test_a_rate_holds_falls_when_an_event_is_overdue_and_starts_afresh_after_a_gap():
    clock = signal(np.full(14, np.nan), 1).without(9, 10)
    beats = events([0, 2, 2.5, 3, 11, 12], ["beat", "beat", "other", "beat", "beat", "beat"])
    output = check_node(EventRate(labels="beat", per="1 min"), {"clock": clock, "events": beats})["signal"]
    nan = np.nan
    np.testing.assert_allclose(output.data[:, 0], [nan, nan, 30, 60, 60, 30, 20, 15, 12, nan, nan, 60, 60])
    assert output.stream.channels[0].unit == "per minute"


def test_the_rate_of_a_rats_theta_waves_agrees_with_numpy():
    raw = run_node(Replay(path=real_recording("rhythms/theta_hc2.edf"), stop=10))["signal"]
    theta = run_node(Filter(highpass=5, lowpass=11), raw)["signal"]
    waves = run_node(Threshold(above=0), theta)["events"]
    output = run_node(EventRate(intervals=8), {"clock": theta, "events": waves})["signal"]
    at_waves = output.data[np.searchsorted(output.times, waves.times[8:]), 0]
    np.testing.assert_allclose(at_waves, 8 / (waves.times[8:] - waves.times[:-8]))
    assert 6 < np.median(at_waves) < 9
