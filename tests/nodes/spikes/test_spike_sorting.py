import edfio
import numpy as np
import pytest
from scipy.signal import butter, lfilter, resample_poly, sosfiltfilt

from lslgraph.drivers.spike.simulation import UNITS, SpikeSimulator
from lslgraph.drivers.spike.trigger import Trigger
from lslgraph.nodes.signal.filter import Filter
from lslgraph.nodes.spikes.detector import SpikeDetector
from lslgraph.nodes.spikes.sorter import SpikeSorter
from lslgraph.runtime import NodeError
from lslgraph.runtime.testing import check_node, run_node, signal
from support.data import real_recording

GRID = np.linspace(-2e-3, 2e-3, 801)


def lobe(centre_ms, width_ms):
    return np.cos(np.pi / 2 * np.clip((GRID * 1e3 - centre_ms) / width_ms, -1, 1)) ** 2


SHAPES = {
    "simulator": [unit.shape(GRID) for unit in UNITS],
    "other": [
        0.6 * lobe(-0.3, 0.2) - lobe(0, 0.2) + 0.3 * lobe(0.35, 0.3),
        -lobe(0, 0.45) + 0.35 * lobe(0.8, 0.7),
        lobe(0, 0.25) - 0.9 * lobe(0.4, 0.25),
    ],
}


def recording(shapes, seed, rate=30_400, seconds=22, colour=0.0, firing=10):
    """Noise of deviation 1 with spikes of peak 8, give or take 5%. Also their times and units."""
    dice = np.random.default_rng(seed)
    times = np.arange(seconds * rate) / rate
    data = lfilter([1], [1, -colour], dice.standard_normal(len(times))) * np.sqrt(1 - colour**2)
    truth = []
    for unit, shape in enumerate(shapes):
        peaks = np.cumsum(0.003 + dice.exponential(1 / firing - 0.003, 2 * firing * seconds))
        for peak in peaks[peaks < seconds - 0.01]:
            near = slice(max(0, int((peak - 2e-3) * rate)), int((peak + 2e-3) * rate))
            size = dice.normal(8, 0.4) / np.abs(shape).max()
            data[near] += size * np.interp(times[near] - peak, GRID, shape)
            truth.append((peak, unit))
    peaks, units = np.array(sorted(truth)).T
    return signal(data, rate), peaks, units.astype(int)


def score(events, peaks, units):
    """The shares of true spikes that are detected and rightly sorted, and of events that are no spike."""
    nearest = np.abs(events.times[:, None] + 1e-4 - peaks).argmin(axis=1)
    hit = np.abs(events.times - peaks[nearest]) < 7e-4
    labels, truth = np.array(events.labels)[hit], units[nearest[hit]]
    right = np.zeros(units.max() + 1)
    for label in set(labels) - {"unsorted"}:
        counts = np.bincount(truth[labels == label])
        right[counts.argmax()] = max(right[counts.argmax()], counts.max())
    return len(set(nearest[hit])) / len(peaks), right.sum() / len(peaks), 1 - hit.mean()


def sort(feed):
    return run_node(SpikeSorter(), run_node(SpikeDetector(), feed)["spikes"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("family", "rate", "colour"), [("simulator", 30_400, 0), ("other", 24_000, 0.5)])
def test_three_units_at_eight_deviations(family, rate, colour, seed):
    feed, peaks, units = recording(SHAPES[family][:3], seed, rate, colour=colour)
    events = sort(feed)["events"]
    detected, right, false = score(events, peaks, units)
    assert detected >= 0.95 and right >= 0.90 and false < 0.02
    assert set(events.labels) - {"unsorted"} == {"unit1", "unit2", "unit3"}


@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_number_of_units_and_their_rates_are_found(count):
    simulator = SpikeSimulator(UNITS[:count], seed=count)
    output = sort(signal(simulator.microvolts(np.arange(12 * 30_400) / 30_400), 30_400))
    true = np.bincount([unit for _, unit in simulator.spikes(0, 12)], minlength=4) / 12
    np.testing.assert_allclose(output["rates"].data.mean(axis=0), true, rtol=0.15)


def under_theta_and_filtered(data):
    """Real theta of twice the cell's peak as its RMS, and then the filter that the manual advises."""
    theta = edfio.read_edf(real_recording("rhythms/theta_hc2.edf")).signals[0]
    slow = sosfiltfilt(butter(4, 150, fs=theta.sampling_frequency, output="sos"), theta.data)
    slow = np.resize(resample_poly(slow, 10_000, round(theta.sampling_frequency)), len(data))
    feed = signal(data + 270 * slow / slow.std(), 10_000)
    return run_node(Filter(highpass=200, order=2), feed)["signal"].data


@pytest.mark.slow
@pytest.mark.parametrize(("prepare", "precision"), [(np.asarray, 0.85), (under_theta_and_filtered, 0.8)])
def test_a_real_cell_whose_spikes_shrink_stays_one_unit(prepare, precision):
    edf = edfio.read_edf(real_recording("spikes/hc1_hybrid.edf"))
    events = sort(signal(prepare(edf.signals[0].data), 10_000))["events"]
    cell = np.array([each.onset for each in edf.annotations if each.text == "cell"])
    labels, is_cell = np.array(events.labels), np.abs(events.times[:, None] - cell).min(axis=1) < 1e-3
    unit = max(set(labels) - {"unsorted"}, key=lambda label: is_cell[labels == label].sum())
    assert is_cell[labels == unit].sum() / len(cell) >= 0.85 and is_cell[labels == unit].mean() >= precision


def test_units_that_differ_only_in_size_stay_apart():
    (small, peaks, _), (large, others, _) = (
        recording(SHAPES["other"][:1], seed, firing=5) for seed in (0, 1)
    )
    for peak in others:
        large.data[round((peak - 1e-3) * 30_400) :][:60] *= 1.6
    order = np.argsort(both := np.r_[peaks, others])
    events = sort(signal(np.where(np.abs(large.data) > 3, large.data, 0) + small.data, 30_400))["events"]
    assert score(events, both[order], (order >= len(peaks)).astype(int))[1] >= 0.9


def test_with_its_blind_time_the_detector_cuts_what_the_transmitter_does():
    counts = np.random.default_rng(0).integers(125, 132, 20_000).astype(np.uint8)
    counts[100:19_000:150], counts[100:19_000:450], counts[175:19_000:1500] = 113, 144, 143
    bursts = Trigger((113, 143)).feed(counts)
    spikes = check_node(SpikeDetector(thresholds=(113, 143), blind="5 ms"), signal(counts, 30_400))["spikes"]
    assert spikes.data.tolist() == [list(burst.data[:50]) for burst in bursts]
    np.testing.assert_allclose(spikes.times * 30_400, [burst.crossing for burst in bursts])


def test_bad_electrodes_and_gaps_raise_no_alarm_and_spoil_nothing():
    rate = 12_000
    good = recording(SHAPES["other"], 0, rate, seconds=6)[0].data[:, 0]
    late, railed = good.copy(), np.random.default_rng(0).uniform(-1, 1, len(good))
    late[:7_000], late[7_000:12_400], railed[20_000:40_000] = np.nan, 0, 500
    feed = signal(np.column_stack([good, late, railed, np.zeros(len(good))]), rate)
    spikes = check_node(SpikeDetector(), feed.without(18_000, 19_000).without(50_000, 51_000))["spikes"]
    electrode = spikes.data[:, -1]
    assert set(electrode) == {0, 1}
    # Their noise estimates have different pasts, which can move a crossing to the next sample.
    since_recovery = spikes.times[(electrode == 0) & (spikes.times > 1.1)]
    assert spikes.times[electrode == 1] == pytest.approx(since_recovery, abs=1.01 / rate)
    spikes.data[5, 3] = np.nan
    output = check_node(SpikeSorter(calibration=2.2), spikes)
    assert output["events"].times.tolist() == spikes.times.tolist()
    assert output["events"].labels[5] == "ch1 unsorted"
    assert {"ch1 unit1", "ch2 unit1"} <= set(output["events"].labels)
    assert np.isfinite(output["rates"].data[-1]).tolist() == [True] * 8 + [False] * 8


def test_noise_of_less_than_a_count_gives_no_spikes():
    noise = np.random.default_rng(0).normal(0, [0.3, 0.6, 1.0], (30_000, 3)).round()
    assert not len(run_node(SpikeDetector(), signal(noise, 11_020))["spikes"].times)


@pytest.mark.parametrize(
    ("node", "rate", "message"),
    [
        (SpikeDetector(), 250, "too slow"),
        (SpikeDetector(thresholds=(5, -5)), 30_000, "low below high"),
        (SpikeSorter(), 30_000, "not spike waveforms"),
    ],
)
def test_mistakes_are_named(node, rate, message):
    with pytest.raises(NodeError, match=message):
        run_node(node, signal(np.zeros(10), rate))
