"""The `gateware` and `emulator` parameters of `fpga_usb`."""

from typing import Annotated

from pydantic import Field

from ...drivers.fpga import converters, protocol
from ...drivers.fpga.report import Abilities
from ...runtime import Duration
from ..signal.common import Keys
from .instrument import EmulatorSettings

ANY_GATEWARE = Abilities.of_build(protocol.MOST_CHANNELS, None, has_detector=True)
ChannelCount = Annotated[int, Field(ge=8, le=protocol.MOST_CHANNELS, multiple_of=8)]


class Gateware(Keys):
    channels: ChannelCount = protocol.MOST_BUILT_CHANNELS
    sclk_mhz: Annotated[float, Field(gt=0, le=converters.FASTEST_SCLK_HZ / 1e6)] = protocol.SCLK_HZ / 1e6
    detector: bool = True

    def abilities(self) -> Abilities:
        return Abilities.of_build(self.channels, self.sclk_mhz * 1e6, self.detector)


class Stall(Keys):
    at: Duration
    duration: Duration = 1.0


class FpgaEmulatorSettings(EmulatorSettings):
    seizure_at: Duration | None = None
    seizure_length: Annotated[Duration, Field(gt=0)] = 20.0
    detections: list[Duration] = []
    overflows: list[Stall] = []
    drift_ppm: Annotated[float, Field(ge=-5000, le=5000)] = 0.0
    left_streaming: bool = False
    converters: Annotated[int, Field(ge=0)] | None = None
    leads_off: list[Annotated[int, Field(ge=1, le=protocol.MOST_CHANNELS)]] = []
