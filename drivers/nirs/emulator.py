"""The mainboard as its serial line shows it. The wording of its replies is invented."""

from dataclasses import dataclass
from typing import Literal

from . import codec
from .tissue import Tissue

State = Literal["stopped", "streaming", "paused", "prompt"]
CONVERSION_S = 1 / 7
HELP_LINES = (
    "G start, S stop, P pause",
    "E speed mode on or off",
    "C choose channels, X when done",
    "R configuration, T temperature, H help",
)


@dataclass(frozen=True)
class Setup:
    """docs/reference/instruments/nirs.md describes these."""

    seed: int = 0
    state: State = "stopped"
    speed_mode: bool = False
    modules: int = codec.MODULES
    obeys_channels: bool = True
    timer_error: float = 0.004
    timer_start: int = 0
    block: float = 15.0
    response: float = 1.0
    trigger_line_end: bool = True


class NirsEmulator:
    def __init__(self, setup: Setup, now: float) -> None:
        self._setup, self._powered_at = setup, now
        self._tissue = Tissue(setup.seed, setup.block, setup.response)
        self._fitted = codec.ALL_CHANNELS[: setup.modules * codec.CHANNELS_PER_MODULE]
        self._channels = list(self._fitted)
        self._speed_mode = setup.speed_mode
        self._state: State = setup.state
        self._typed = b""
        self._started_at, self._converted_at, self._position = now, now, 0
        self._edges = 0
        self._sending, self._sent_by = bytearray(), now

    def receive(self, data: bytes, now: float) -> None:
        self._advance(now)
        for position in range(len(data)):
            key = data[position : position + 1]
            if self._state == "prompt":
                self._type(key, now)
            else:
                self._obey(key, now)

    def output(self, now: float) -> bytes:
        self._advance(now)
        on_the_wire = max(0, int((self._sent_by - now) / codec.BYTE_S + 0.999))
        data = bytes(self._sending[: max(0, len(self._sending) - on_the_wire)])
        del self._sending[: len(data)]
        return data

    def _send(self, data: bytes, at: float) -> None:
        self._sending += data
        self._sent_by = max(self._sent_by, at) + len(data) * codec.BYTE_S

    def _say(self, line: str, at: float) -> None:
        self._send(line.encode() + b"\r\n", at)

    def _advance(self, now: float) -> None:
        while True:
            edge_at = self._powered_at + (self._edges + 1) * self._setup.block
            packet_at = self._converted_at + CONVERSION_S / (2 if self._speed_mode else 1)
            if self._state == "streaming" and self._channels and packet_at <= min(now, edge_at):
                self._convert(packet_at)
            elif edge_at <= now:
                self._edges += 1
                if self._state == "streaming":
                    mark = codec.OVER_THRESHOLD if self._edges % 2 else codec.UNDER_THRESHOLD
                    self._send(mark + b"\r\n" * self._setup.trigger_line_end, edge_at)
            else:
                return

    def _convert(self, at: float) -> None:
        order = codec.scan_order(self._channels)
        channel, wavelength = order[self._position % len(order)]
        ticks = int((at - self._started_at) * (1 + self._setup.timer_error) / codec.TICK_S)
        timer = (self._setup.timer_start + ticks) % codec.TIMER_MODULUS
        counts = self._tissue.counts(channel, wavelength, at - self._powered_at)
        self._send(codec.Packet(channel, wavelength, self._speed_mode, counts, timer).encode(), at)
        self._converted_at, self._position = at, self._position + 1

    def _obey(self, key: bytes, now: float) -> None:
        match key:
            case codec.START:
                self._state, self._started_at, self._converted_at, self._position = "streaming", now, now, 0
            case codec.STOP:
                self._state = "stopped"
                self._say("Stopped", now)
            case codec.PAUSE if self._state == "streaming":
                self._state = "paused"
                self._say("Paused", now)
            case codec.TOGGLE_SPEED:
                self._speed_mode, self._converted_at = not self._speed_mode, now
                self._say(self._mode_line(), now)
            case codec.CHOOSE_CHANNELS:
                self._state, self._typed = "prompt", b""
                self._send(b"Channels, then X: ", now)
            case codec.CONFIGURATION:
                self._say(f"Channels: {' '.join(self._channels)}", now)
                self._say(self._mode_line(), now)
            case codec.TEMPERATURE:
                if self._state == "stopped":
                    self._say("Temperature: 27.5 C", now)
            case codec.HELP:
                for line in HELP_LINES:
                    self._say(line, now)
            case _:
                self._say("Not now, or no such command. H lists them", now)

    def _mode_line(self) -> str:
        return f"Speed mode: {'on' if self._speed_mode else 'off'}"

    def _type(self, key: bytes, now: float) -> None:
        if key.isdigit():
            self._typed += key
        elif key == codec.END_OF_CHANNELS:
            pairs = {self._typed[at : at + 2] for at in range(0, len(self._typed), 2)}
            if pairs and self._setup.obeys_channels:
                self._channels = [name for name in self._fitted if codec.spell_channel(name) in pairs]
            self._state = "stopped"
            self._say(f"{len(self._channels)} chosen", now)
