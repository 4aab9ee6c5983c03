"""Stands in for the sound library, with a card whose clock is not ours. What it is handed goes to a file.

The file, named by SOUND_CARD, has the LSL time of the first sample and then the left channel, as float64.
Without that variable there is no card. If the file is removed, the card has been unplugged.
"""

import os
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from lslgraph.runtime.transport.lsl import local_clock

RATE, BLOCK, LATENCY_S, CLOCK_OFFSET_S = 8000, 80, 0.03, -1234.5
CARD = {"index": 0, "name": "Test card", "default_samplerate": float(RATE), "max_output_channels": 2}
_streams = []


class PortAudioError(Exception):
    pass


def _initialize():
    pass


def _terminate():
    """As Pa_Terminate does, it closes the streams that are open."""
    while _streams:
        _streams.pop().close()


def query_devices(device=None, kind=None):
    cards = [CARD] if "SOUND_CARD" in os.environ else []
    if kind and not (cards and device in (None, 0)):
        raise PortAudioError(f"Error querying device {device}")
    return CARD if kind else cards


class OutputStream:
    latency, active = LATENCY_S, False

    def __init__(self, *, device, samplerate, channels, dtype, latency, callback):
        self._out, self._callback = np.empty((BLOCK, channels), dtype), callback
        self._thread = threading.Thread(target=self._play, daemon=True)

    def start(self):
        self.active = True
        _streams.append(self)
        self._thread.start()

    def _play(self):
        path, asked_at = Path(os.environ["SOUND_CARD"]), local_clock()
        with path.open("wb", buffering=0) as file:
            file.write(np.float64(asked_at + LATENCY_S).tobytes())
            while self.active and path.exists():
                times = SimpleNamespace(
                    currentTime=local_clock() + CLOCK_OFFSET_S,
                    outputBufferDacTime=asked_at + LATENCY_S + CLOCK_OFFSET_S,
                )
                self._callback(self._out, BLOCK, times, SimpleNamespace(output_underflow=False))
                file.write(self._out[:, 0].astype(np.float64).tobytes())
                asked_at += BLOCK / RATE
                time.sleep(max(0, asked_at - local_clock()))
        self.active = False

    def close(self):
        self.active = False
        self._thread.join()
