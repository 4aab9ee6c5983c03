import contextlib
import math
import time

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from lslgraph.drivers.sound.card import Card
from lslgraph.drivers.sound.mixer import Mixer, Voice
from lslgraph.drivers.sound.waveforms import make_sound, read_sound
from support.subject import plug_in_card

RATE = 8000


def render(mixer, block, count=RATE, start=10.0):
    return np.concatenate([mixer.render(block, start + at / RATE) for at in range(0, count, block)])[:count]


@pytest.mark.parametrize("block", [1, 64, 1000])
def test_a_sound_begins_at_its_sample_however_the_buffers_are_cut(block):
    mixer, samples = Mixer(RATE), np.linspace(0.1, 0.5, 300, dtype=np.float32)
    voices = [Voice(samples, 10.10006, math.inf), Voice(samples, 9.9, 10.1), Voice(samples, 9.0, 9.5)]
    for voice in voices:
        mixer.play(voice)
    expected = np.zeros(1200, np.float32)
    expected[:300] = expected[801:1101] = samples
    np.testing.assert_array_equal(render(mixer, block, 1200), expected)
    assert [voice.began for voice in voices] == [pytest.approx(10 + 801 / RATE), 10.0, None]
    assert all(voice.is_decided for voice in voices) and not mixer.has_voices


def test_the_steady_tone_glides_without_a_click_and_stops_by_itself():
    mixer = Mixer(RATE)
    mixer.steer(200, 0.5, until=12)
    first = render(mixer, 80)
    mixer.steer(400, 0.5, until=12)
    second, third = render(mixer, 80, start=11), render(mixer, 80, start=12)
    assert [np.abs(np.fft.rfft(each)).argmax() for each in (first, second)] == [200, 400]
    assert np.abs(np.diff(np.concatenate([[0], first, second, third]))).max() < 0.5 * 2 * np.pi * 400 / RATE
    assert not third[RATE // 2 :].any()


@pytest.mark.parametrize(("waveform", "slope"), [("white", 0), ("pink", -1)])
def test_noise_has_its_color(waveform, slope):
    samples = make_sound(RATE, waveform, 440, 4, 0.3, None)
    frequencies, power = signal.welch(samples, RATE)
    fitted = np.polyfit(np.log(frequencies[3:-1]), np.log(power[3:-1]), 1)[0]
    assert fitted == pytest.approx(slope, abs=0.1) and np.abs(samples).max() == pytest.approx(0.3)


@pytest.mark.parametrize(("dtype", "scale", "zero"), [("u1", 128, 128), ("i2", 2**15, 0), ("f4", 1, 0)])
def test_a_file_is_played_at_the_rate_of_the_card(tmp_path, dtype, scale, zero):
    wave = 0.5 * np.sin(2 * np.pi * 300 * np.arange(11025) / 11025)
    wavfile.write(tmp_path / "a.wav", 11025, (np.stack([wave, wave], 1) * scale + zero).astype(dtype))
    samples = make_sound(RATE, "sine", 440, 0.1, 0.5, tmp_path / "a.wav")
    expected = 0.25 * np.sin(2 * np.pi * 300 * np.arange(RATE) / RATE)
    np.testing.assert_allclose(samples[20:-20], expected[20:-20], atol=0.01)


def test_a_damaged_file_is_refused(tmp_path):
    wavfile.write(path := tmp_path / "a.wav", RATE, np.ones(100, "i2"))
    whole = path.read_bytes()
    for length in range(0, len(whole), 3):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"a\.wav"):
            read_sound(path)


def test_a_second_card_in_the_process_does_not_stop_the_first(tmp_path, monkeypatch):
    plug_in_card(monkeypatch, tmp_path / "card")
    with (
        contextlib.closing(Card(None, time.monotonic)) as first,
        contextlib.closing(Card(None, time.monotonic)),
    ):
        assert first._stream.active
