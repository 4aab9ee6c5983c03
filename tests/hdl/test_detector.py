import random

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator

from lslgraph.drivers.fpga.fixed_detector import DetectorSettings, FixedDetector, band_powers
from lslgraph.drivers.fpga.fixed_fft import POINTS, SPECTRUM_BITS
from lslgraph.drivers.fpga.protocol import DETECTOR_OPCODES, Opcode
from lslgraph.hdl.band_power import BAND_BITS, BandPower
from lslgraph.hdl.cusum import Cusum as CusumUnit
from lslgraph.hdl.detector import Detector
from lslgraph.nodes.detection.cusum import Cusum
from lslgraph.nodes.instruments.fpga_detector import OnBoardDetector
from lslgraph.nodes.signal.fft import Fft
from lslgraph.runtime.testing import run_node, signal


def configured(rate=250, **params):
    settings = DetectorSettings()
    assert all(settings.obey(*command) for command in OnBoardDetector(**params).commands(rate))
    return settings


def recording(seed, epochs, channels, seizure, rate=250):
    """Noise on an offset, with a 6 Hz rhythm on the first channel in the epochs of `seizure`."""
    counts = np.random.default_rng(seed).normal(50_000, 1000, (epochs * POINTS, channels))
    scans = np.arange(seizure.start * POINTS, seizure.stop * POINTS)
    counts[scans, 0] += 2000 * np.sin(2 * np.pi * 6 * scans / rate)
    return counts.round().astype(np.int64)


def simulate(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("rate", "params", "excluded"),
    [
        (250, {}, []),
        (250, {"slack": 0.01, "threshold": 1}, ["ch1"]),
        (500, {"bands": ["theta", "gamma"], "slack": {"gamma": 0.02}, "threshold": 0.5}, []),
    ],
)
def test_the_model_detects_in_the_same_epochs_as_the_software(seed, rate, params, excluded):
    counts = recording(seed, 60, 4, range(40, 46), rate)
    counts[: 15 * POINTS, 1] = counts[4 * POINTS : 8 * POINTS, 2] = counts[30 * POINTS : 33 * POINTS, 2] = 7
    powers = run_node(Fft(window=POINTS / rate), signal(counts, rate))["signal"]
    params = {"baseline": 5000 / rate} | params
    events = run_node(Cusum(method="classic", exclude=excluded, **params), powers)["events"]
    model, channel_map = FixedDetector(configured(rate, **params), 4), 0b1110 if excluded else 0b1111
    found = [
        start + scan
        for start in range(0, len(counts), 700)
        for scan in model.feed(counts[start : start + 700], channel_map)
    ]
    assert found and found == (events.times * rate).round().tolist()


@pytest.mark.parametrize("largest", [1000, 2 ** (SPECTRUM_BITS - 1)])
def test_the_gateware_equals_the_model_on_shuffled_bins_at_full_speed(largest):
    channels, rng = 2, np.random.default_rng(largest)
    settings = DetectorSettings(3, 0b1111111, 30_000, slacks=[300 * band for band in range(7)])
    settings.bins = [
        range(2),
        range(2, 4),
        range(3, 8),
        range(0),
        range(9, 10),
        range(12, 99),
        range(99, 129),
    ]
    design, model = Module(), FixedDetector(settings, channels)
    design.submodules.powers = powers = BandPower(channels)
    design.submodules.cusum = cusum = CusumUnit(channels)
    wiring.connect(design, powers.cells, cusum.cells)
    verdicts = []

    async def bench(ctx):
        ctx.set(powers.edges, [{"first": bins.start, "stop": bins.stop} for bins in settings.bins])
        ctx.set(cusum.settings, {name: getattr(settings, name) for name, _ in cusum.settings.shape()})
        await ctx.tick().repeat(8 * channels)
        for epoch in range(15):
            re, im = rng.integers(-largest, largest, (2, 129, channels)) // (1 if epoch in (8, 12, 13) else 2)
            if epoch in (0, 1, 4, 11):  # flat, which at first makes the baseline start again
                re[:, 0] = im[:, 0] = 0
            channel_map = 0b11 if epoch in (7, 8, 9, 13, 14) else 0b01
            ctx.set(cusum.channel_map, channel_map)
            order = rng.permutation(129 * channels).tolist()
            ctx.set(powers.bins.valid, 1)
            for place in order:
                number, channel = divmod(place, channels)
                parts = {"re": re.item(place), "im": im.item(place), "last": place == order[-1]}
                ctx.set(powers.bins.payload, {"channel": channel, "bin": number} | parts)
                await ctx.tick()
            ctx.set(powers.bins.valid, 0)
            cells, detections = [], 0
            for _ in range(POINTS * channels):
                *_, taken, cell, detected = await ctx.tick().sample(
                    cusum.cells.ready, powers.cells.payload, cusum.detected
                )
                cells += [(cell.power, cell.total)] if taken else []
                detections += detected
            expected = band_powers(re, im, settings.bins)
            assert cells == [(power, sum(bands)) for bands in expected for power in bands]
            verdicts.append(model.step(expected, channel_map))
            assert (detections, ctx.get(cusum.watching)) == (verdicts[-1], model.is_watching)
            assert model.is_watching == (epoch >= 5)
            for (channel, band), cell in model.cells.items() if model.is_watching else ():
                state = ctx.get(cusum.states.data[channel << BAND_BITS | band])
                assert (state.excess, state.marks) == (cell.excess, 2 * cell.marks[0] + cell.marks[1])

    simulate(design, bench)
    assert set(verdicts[7:]) == {False, True}


async def command(ctx, detector, opcode, value):
    ctx.set(detector.opcode, opcode)
    ctx.set(detector.value, value)
    ctx.set(detector.command_valid, 1)
    obeyed = ctx.get(detector.obeyed)
    await ctx.tick()
    ctx.set(detector.command_valid, 0)
    return bool(obeyed)


def test_the_detector_takes_its_settings_detects_from_samples_and_restarts():
    detector, dice = Detector(1), random.Random(0)
    counts = recording(0, 4, 1, range(2, 4))
    assert FixedDetector(configured(baseline=2), 1).feed(counts, 1) == [4 * POINTS - 1]

    async def play(ctx):
        ctx.set(detector.channel_map, 1)
        ctx.set(detector.restart, 0)
        assert ctx.get(detector.training) and not await command(ctx, detector, Opcode.DETECTOR_WATCH, 0)
        samples, detections, cycles_left = counts.ravel().tolist()[::-1], 0, 600
        while cycles_left:
            ctx.set(detector.samples.valid, bool(samples))
            ctx.set(detector.samples.payload, samples[-1] if samples else 0)
            *_, ready, detected = await ctx.tick().sample(detector.samples.ready, detector.detected)
            detections, cycles_left = detections + detected, cycles_left - (not samples)
            if ready and samples:
                samples.pop()
        assert ctx.get(detector.watching) and not ctx.get(detector.training)
        ctx.set(detector.restart, 1)
        await ctx.tick()
        return detections

    async def bench(ctx):
        assert not ctx.get(detector.training)
        ctx.set(detector.restart, 1)
        for _ in range(100):
            step = dice.choice(DETECTOR_OPCODES[:6]), dice.getrandbits(dice.choice([0, 8, 17, 25, 27, 32]))
            assert await command(ctx, detector, *step) == DetectorSettings().obey(*step)
        for step in OnBoardDetector(baseline=2).commands(250):
            assert await command(ctx, detector, *step)
        assert await play(ctx) == 1
        ctx.set(detector.restart, 0)
        assert ctx.get(detector.training) and not ctx.get(detector.watching)

    simulate(detector, bench)
