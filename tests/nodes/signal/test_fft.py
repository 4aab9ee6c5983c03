import numpy as np
import pytest
from scipy.signal import periodogram

from lslgraph.nodes.detection.cusum import Cusum
from lslgraph.nodes.signal.bands import STANDARD_BANDS
from lslgraph.nodes.signal.fft import Fft
from lslgraph.nodes.signal.filter import Filter
from lslgraph.runtime import NodeError, Stream
from lslgraph.runtime.testing import check_node, run_node, signal

NOISE = np.random.default_rng(0).normal(50, 10, (1100, 2))


def describe(node, rate, unit="microvolts"):
    events = []
    node.context.report = events.append
    node.input_streams = {"input": Stream.signal(["Cz"], rate, unit)}
    return node.describe(), [event["message"] for event in events]


def test_band_powers_agree_with_scipy():
    output = check_node(Fft(), signal(NOISE, 256, ["C3", "C4"]))["signal"]
    frequencies, density = periodogram(NOISE[:1024].reshape(4, 256, 2), 256, "hann", axis=1)
    sums = [
        density[:, (frequencies >= low) & (frequencies < high)].sum(1)
        for low, high in STANDARD_BANDS.values()
    ]
    np.testing.assert_allclose(output.data, np.stack(sums, axis=2).reshape(4, 14), rtol=1e-10)
    np.testing.assert_array_equal(output.times, np.array([255, 511, 767, 1023]) / 256)
    assert output.stream.labels[6:8] == ["C3 high_gamma", "C4 delta"]
    assert output.stream.meta["channels"] == ["C3", "C4"]
    assert (output.stream.rate, output.stream.channels[0].unit) == (1, "microvolts^2")


@pytest.mark.parametrize("size", [50, 51])
def test_every_bin_agrees_with_scipy(size):
    output = check_node(Fft(window=size / 100, bands=None), signal(NOISE, 100))["signal"]
    density = periodogram(NOISE[:size].T, 100, "hann")[1]
    np.testing.assert_allclose(output.data[0], density.ravel() * 100 / size, rtol=1e-9)


def test_a_sine_has_half_its_squared_amplitude_in_its_own_band():
    wave = 6 * np.sin(2 * np.pi * 10 * np.arange(500) / 250)
    output = run_node(Fft(window=2, bands={"mu": [8, 12], "rest": [12, 125]}), signal(wave, 250))["signal"]
    np.testing.assert_allclose(output.data, [[18, 0]], atol=1e-9)


def test_a_window_never_spans_a_gap():
    output = check_node(Fft(), signal(NOISE, 100).without(150, 230))["signal"]
    np.testing.assert_allclose(output.times[:2], [0.99, 3.29])
    np.testing.assert_array_equal(output.data[1:], run_node(Fft(), signal(NOISE[230:], 100))["signal"].data)


def test_bad_samples_spoil_only_their_own_window_and_a_flat_channel_has_no_power():
    data = np.column_stack([NOISE[:300, 0], np.full(300, 3276.7)])
    data[0, 0], data[150, 0] = np.inf, np.nan
    power = check_node(Fft(bands=["theta"]), signal(data, 100))["signal"].data
    assert np.isfinite(power[:, 0]).tolist() == [False, False, True]
    assert not power[:, 1].any()


def test_default_bands_give_way_to_the_nyquist_frequency_with_a_notice():
    stream, notices = describe(Fft(), 100, unit="")
    assert stream.labels[-1] == "Cz gamma"
    assert stream.channels[0].unit == ""
    assert "ends at" in notices[0]
    assert "high_gamma" in notices[1]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"bands": list(STANDARD_BANDS)}, "high_gamma .* Nyquist"),
        ({"bands": {"fast": [40, 80]}}, "Nyquist"),
        ({"bands": ["thetta"]}, "Did you mean 'theta'"),
        ({"bands": {"thin": [10.2, 10.4]}}, "none of the window's bins"),
        ({"bands": {"mu": [12, 8]}}, "low < high"),
        ({"bands": {"low alpha": [8, 10]}}, "one word"),
        ({"bands": []}, "no band"),
        ({"window": "10 ms"}, "at least 0.04 s"),
    ],
)
def test_refusals(params, message):
    with pytest.raises(NodeError, match=message) as caught:
        describe(Fft(**params), 100)
    assert caught.value.param in params


@pytest.mark.parametrize("node", [Fft(), Filter(lowpass=1), Cusum()])
def test_an_irregular_input_is_refused(node):
    with pytest.raises(NodeError, match="irregular"):
        describe(node, 0)


@pytest.mark.parametrize("step", [16, 128, 200])
def test_stepped_windows_of_a_real_recording_agree_with_scipy(real_eeg, step):
    real_eeg.data[300, 1] = np.nan
    feed = real_eeg.without(1000, 1100)
    output = check_node(Fft(step=step / 128, bands="alpha"), feed)["signal"]
    ends = np.r_[128:1001:step, 1128 : len(feed.times) + 1 : step]
    density = periodogram([feed.data[end - 128 : end, 1] for end in ends], 128, "hann")[1]
    np.testing.assert_allclose(output.data[:, 1], density[:, 8:13].sum(axis=1))
    np.testing.assert_array_equal(output.times, feed.times[ends - 1])
    assert output.stream.rate == 128 / step
