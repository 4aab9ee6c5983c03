"""An hour of EEG without a seizure: the subject fidgets, falls asleep and is roused now and then."""

import numpy as np

RATE = 128
LABELS = ["Fp1", "Fp2", "T7", "T8", "C3", "C4", "O1", "O2"]
SECONDS = 3600


def restless_hour(seed):
    """(samples, channels), in microvolts."""
    random = np.random.default_rng(seed)
    times = np.arange(SECONDS * RATE) / RATE

    def noise(low, high, seconds=SECONDS, slope=0.0):
        """Of unit deviation, half of it common to all channels."""
        frequencies = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
        inside = (frequencies >= low) & (frequencies < high)
        spectrum = np.zeros((len(LABELS) + 1, len(frequencies)), dtype=np.complex64)
        real, imaginary = random.standard_normal((2, len(spectrum), inside.sum()), dtype=np.float32)
        spectrum[:, inside] = (real + 1j * imaginary) / frequencies[inside] ** slope
        waves = np.fft.irfft(spectrum)
        waves = (waves[1:] + waves[0]).T
        return waves / waves.std()

    def moments(count, first, last):
        return random.integers(first, last, count)

    def add(start, wave):
        eeg[start * RATE : start * RATE + len(wave)] += wave

    asleep = np.interp(times, [900, 1140, 3200, 3210], [0, 1, 1, 0])[:, None]
    arousals = moments(8, 1300, 3100)
    for start in arousals:
        asleep[start * RATE : (start + random.integers(10, 90)) * RATE] = 0
    eeg = 10 * noise(0.5, 60, slope=0.6) + 12 * (1 - asleep) * noise(9, 11)
    eeg += asleep * (35 * noise(0.5, 4, slope=0.5) + 10 * noise(4, 8))

    second = times[:RATE, None]
    blink = np.exp(-(((second - 0.5) / 0.08) ** 2)) * [200, 200, 30, 30, 20, 20, 0, 0]
    for start in [*moments(200, 0, 900), *range(600, 630), *moments(80, 3210, 3590)]:
        add(start, blink)
    for start in moments(60, 1100, 3190):  # K-complexes and spindles
        add(start, -150 * np.sin(2 * np.pi * second) * np.hanning(RATE)[:, None])
        add(start + 1, 40 * np.sin(2 * np.pi * 13 * second) * np.hanning(RATE)[:, None])
    for start in [*arousals, *moments(12, 320, 3500)]:  # muscle
        add(start, 80 * noise(2, 60, random.integers(3, 40), slope=-0.3))
    for start in [*arousals, *moments(12, 320, 3500)]:  # movement
        add(start, 250 * noise(0.3, 30, random.integers(2, 11), slope=1))
    for start in moments(40, 320, 3500):  # electrode pops
        add(start, 800 * np.exp(-times[: 2 * RATE, None] / 0.2) * np.eye(len(LABELS))[random.integers(8)])

    eeg[2000 * RATE : 2400 * RATE, 2] += 200 * noise(3, 9, 400)[:, 0]  # a bad electrode
    eeg[700 * RATE : 800 * RATE, 4:6] = 3000  # saturated
    eeg[2600 * RATE : 2750 * RATE, 6:] = np.nan
    eeg[1500 * RATE : 1900 * RATE, :2] *= 0.003  # unplugged
    return eeg
