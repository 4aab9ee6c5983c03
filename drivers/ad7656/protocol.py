"""What passes over the sampler's USB link.

Its designers published no firmware, so everything on the wire is our convention, and all of it is here.
"""

import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

VENDOR_ID, PRODUCT_ID = 0x1209, 0x0006
IN_ENDPOINT, OUT_ENDPOINT = 0x82, 0x06
PACKET_BYTES = 512
"""Data comes in full packets only."""
SAMPLE = np.dtype("<i2")
COMMAND = struct.Struct("<BBHI")
"""Opcode, input range in volts, channels, scans a second."""
RATE_TOLERANCE = 0.001
"""How far the true rate may be from the one that was asked for."""

MAX_RATE, MAX_CHANNELS = 250_000, 96
FULL_SCALE_COUNTS = 1 << 15


class Opcode(IntEnum):
    STOP = 0
    """Also throws away a packet that is not full yet."""
    CONFIGURE = 1
    """Heeded only while stopped."""
    START = 2
    """Heeded only while stopped. The next byte is the low byte of channel 1."""


@dataclass(frozen=True)
class Settings:
    channels: int = 18
    rate: int = 2500
    range_volts: int = 10

    @property
    def scan_bytes(self) -> int:
        return self.channels * SAMPLE.itemsize

    @property
    def bytes_per_second(self) -> int:
        return self.scan_bytes * self.rate

    @property
    def packet_s(self) -> float:
        return PACKET_BYTES / self.bytes_per_second

    def microvolts_per_count(self, gain: float) -> float:
        """At the electrodes, before a front end with this gain."""
        return self.range_volts * 1e6 / FULL_SCALE_COUNTS / gain


STOP, START = COMMAND.pack(Opcode.STOP, 0, 0, 0), COMMAND.pack(Opcode.START, 0, 0, 0)


def configure(settings: Settings) -> bytes:
    return COMMAND.pack(Opcode.CONFIGURE, settings.range_volts, settings.channels, settings.rate)


class ScanDecoder:
    """Cuts the bytes since START into scans. Any bytes are valid scans, so it can find no error."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._rest = b""

    def feed(self, data: bytes) -> NDArray[np.int16]:
        """The scans that are now complete, as (scans, channels) counts."""
        data = self._rest + data
        samples = len(data) // SAMPLE.itemsize // self._channels * self._channels
        self._rest = data[samples * SAMPLE.itemsize :]
        return np.frombuffer(data, SAMPLE, samples).reshape(-1, self._channels)
