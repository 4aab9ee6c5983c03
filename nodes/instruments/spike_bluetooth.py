"""The spike-isolating Bluetooth transmitter."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from ...drivers.links.emulation import Emulator
from ...drivers.links.held_link import HeldLink
from ...drivers.links.link import Link, LinkError
from ...drivers.links.serial_link import SerialLink
from ...drivers.links.serial_port import ports_present
from ...drivers.spike import protocol
from ...drivers.spike.dialogue import Dialogue
from ...drivers.spike.emulator import Caller, SpikeEmulator, State
from ...drivers.spike.protocol import Mode
from ...drivers.spike.receivers import ContinuousReceiver, Counters, WaveformReceiver
from ...drivers.spike.simulation import UNITS, SineCycles, SpikeSimulator
from ...runtime import Chunk, DeviceError, Duration, Gap, Output, Stream, command
from .instrument import EmulatorSettings, Instrument


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give [low, high], with low below high")
    return pair


Count = Annotated[int, Field(ge=0, le=255)]
Thresholds = Annotated[
    tuple[Count, Count],
    AfterValidator(_rising),
    Field(json_schema_extra={"control": {"kind": "numbers", "names": ["low", "high"]}}),
]


class SpikeEmulatorSettings(EmulatorSettings):
    signal: Literal["units", "sine"] = "units"
    """Simulated neurons, or a 1 kHz cycle every 20 ms."""
    units: Annotated[int, Field(ge=0, le=len(UNITS))] = 3
    """Neurons on each channel."""
    firing_rate: Annotated[float, Field(ge=0, le=200)] = 10.0
    """Spikes a second from each neuron."""
    noise: Annotated[float, Field(ge=0)] = 10.0
    """Microvolts RMS."""
    loss: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The fraction of a continuous signal that the radio drops."""
    lead: Annotated[int, Field(ge=4, le=5)] = 4
    """Samples sent before the triggering one."""
    mode: Mode = "continuous"
    """The mode that it is found in."""
    state: State = "off"
    """What it is found doing."""
    calls_at: Duration | None = None
    """When it dials in. Until then nothing passes."""


class SpikeBluetooth(Instrument):
    """The Bluetooth spike transmitter: a 50-sample waveform for each spike, or one electrode's signal."""

    is_serial = True
    adjustable = ("channel", "mode", "thresholds", "range", "gain")

    port: str | None = None
    """A serial port, such as /dev/rfcomm0 or COM5, or a pyserial URL. Not needed with --sim."""
    dial_in: bool = False
    """The transmitter calls this machine, once, as it is switched on. `port` is then the incoming one. The
    launch waits 45 s for the call, and the port stays open through changes of settings."""
    channel: Annotated[int, Field(ge=1, le=4)] = 1
    """The electrode to sample, 1 to 4."""
    mode: Mode = "waveform"
    """`waveform` gives one 50-channel sample a spike, and `continuous` gives the signal at 11,020 Hz."""
    thresholds: Thresholds = protocol.POWER_ON_THRESHOLDS
    """[low, high] in counts, where 128 is zero. A sample at or below low, or above high, is a spike."""
    range: Annotated[tuple[float, float], AfterValidator(_rising)] = (0.0, 3.3)
    """The converter's range in volts, as built: [0, 3.3] or [1, 2]."""
    gain: Annotated[float, Field(gt=0)] = 1000.0
    """The front end's gain, as built."""
    emulator: SpikeEmulatorSettings = SpikeEmulatorSettings()
    """What stands in under --sim and `lslgraph emulate`."""

    _held_link: HeldLink | None = None

    @property
    def _count_microvolts(self) -> float:
        return protocol.microvolts_per_count(self.range, self.gain)

    def describe(self) -> Stream:
        # Another electrode has other neurons, so it is another stream. Other thresholds are not.
        meta = {"electrode": self.channel, "microvolts_per_count": self._count_microvolts}
        if self.mode == "continuous":
            stream = Stream.signal([f"ch{self.channel}"], protocol.CONTINUOUS_RATE, type="Extracellular")
            return stream.replace(meta=meta)
        labels = [f"t{index - protocol.CROSSING_INDEX:+d}" for index in range(protocol.SPIKE_SAMPLES)]
        meta |= {"waveform_rate": protocol.WAVEFORM_RATE, "crossing_index": protocol.CROSSING_INDEX}
        return Stream.signal(labels, 0.0, type="Spikes").replace(meta=meta)

    def setup(self) -> None:
        self._counters = Counters()
        self._is_on, self._has_answered = True, False

    def open(self) -> None:
        # In mid-run the runtime tries again by itself, and must stay free to stop.
        is_awaited = self.dial_in and not (self._has_answered or self.context.restarted)
        give_up_at = self.context.now() + protocol.CALL_S
        if is_awaited:
            self.notice("waiting for the transmitter to dial in. Switch it on now")
        while True:
            try:
                super().open()
                break
            except DeviceError as error:
                if not is_awaited or not (self.port or self.context.sim):
                    raise
                if self.context.now() >= give_up_at:
                    raise DeviceError(f"no call came within {protocol.CALL_S:g} s: {error}") from None
                self.context.sleep(protocol.QUIET_S)
        self._has_answered = True

    def connect(self) -> Link:
        if not self.port:
            raise LinkError(f"no port is set. Set the parameter `port`, or use --sim. {ports_present()}")
        if not self.dial_in:
            return SerialLink(self.port, protocol.BAUD_RATE)
        if self._held_link is None or self._held_link.has_failed:
            self._held_link = HeldLink(SerialLink(self.port, protocol.BAUD_RATE))
        return self._held_link

    def power_on(self, now: float) -> Emulator:
        settings, count_microvolts = self.emulator, self._count_microvolts
        sources = [
            SineCycles(noise_microvolts=settings.noise, seed=seed)
            if settings.signal == "sine"
            else SpikeSimulator(UNITS[: settings.units], settings.firing_rate, settings.noise, seed)
            for seed in range(settings.seed, settings.seed + len(protocol.CHANNELS))
        ]

        def signal(channel: int, times: NDArray[np.float64]) -> NDArray[np.uint8]:
            return protocol.to_counts(sources[channel - 1].microvolts(times), count_microvolts)

        device = SpikeEmulator(
            signal, now, **settings.model_dump(include={"mode", "state", "lead", "loss", "seed"})
        )
        return device if settings.calls_at is None else Caller(device, now + settings.calls_at)

    def prepare(self, link: Link) -> None:
        Dialogue(link, self.context.now).configure(self.channel, self.mode, self.thresholds)
        self._receiver: WaveformReceiver | ContinuousReceiver | None = None
        self._last_stamp: float | None = None
        self._gap_reason, self._newest_bytes = "", b""

    def start_device(self, link: Link) -> None:
        if not self._is_on:
            return
        now = self.context.now()
        if self.mode == "waveform":
            self._receiver = WaveformReceiver(self.thresholds, self._counters, now)
        else:
            self._receiver = ContinuousReceiver(self._counters, now)
        if self._last_stamp is None:
            self._last_stamp = now
        link.write(protocol.select_channel(self.channel))

    def receive(self, data: bytes, arrival: float) -> Output:
        self._newest_bytes = self._newest_bytes[-len(protocol.HUNG_UP) :] + data
        if protocol.HUNG_UP in self._newest_bytes:
            raise LinkError("the radio says that the call has ended. Switch the transmitter off and on")
        if self._receiver is None or self._last_stamp is None:
            self._counters.skipped_bytes += len(data)
            return None
        output: list[Chunk | Gap] = []
        for counts, times, gap_reason in self._receiver.receive(data, arrival):
            if reason := self._gap_reason or gap_reason:
                self._counters.gaps += 1
                output.append(Gap(self._last_stamp, times.item(0), reason))
            output.append(Chunk(protocol.to_microvolts(counts, self._count_microvolts), times))
            self._last_stamp, self._gap_reason = times.item(-1), ""
        return output

    def stop_device(self, link: Link) -> None:
        link.write(protocol.OFF)

    def silence_limit(self) -> float | None:
        return super().silence_limit() if self._is_on else None

    @command
    def off(self) -> str:
        """Stop sampling, and stay connected."""
        with self.talking() as link:
            Dialogue(link, self.context.now).turn_off()
        self._is_on, self._receiver, self._gap_reason = False, None, "the transmitter was off"
        return "off"

    @command
    def on(self) -> str:
        """Sample again after `off`."""
        if not self._is_on:
            with self.talking() as link:
                self._is_on = True
                self.start_device(link)
        return "on"

    def status(self) -> Mapping[str, Any]:
        microvolts = protocol.to_microvolts(self.thresholds, self._count_microvolts)
        return {
            "channel": self.channel,
            "mode": self.mode,
            "sampling": self._is_on,
            "thresholds": list(self.thresholds),
            "thresholds_microvolts": microvolts.round(1).tolist(),
            **dataclasses.asdict(self._counters),
        }


NODE_TYPES = {"spike_bluetooth": SpikeBluetooth}
