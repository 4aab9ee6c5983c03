"""The mainboard's bytes. What its designers left open is marked as our convention."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

BAUD_RATE = 9600
BYTE_S = 10 / BAUD_RATE
PACKET_BYTES = 23
TICK_S, TIMER_MODULUS = 0.01, 1 << 16
MODULES, CHANNELS_PER_MODULE = 4, 4
WAVELENGTHS_NM = (750, 850)
ALL_CHANNELS = tuple(f"M{m}C{c}" for m in range(MODULES) for c in range(CHANNELS_PER_MODULE))

START, STOP, PAUSE, TOGGLE_SPEED = b"G", b"S", b"P", b"E"
CHOOSE_CHANNELS, END_OF_CHANNELS = b"C", b"X"
CONFIGURATION, TEMPERATURE, HELP = b"R", b"T", b"H"
OVER_THRESHOLD, UNDER_THRESHOLD = b"#SSOT", b"#SSUT"
TRIGGER_BYTES = len(OVER_THRESHOLD)

PACKET_AT_END = re.compile(rb"(M[0-3]);(C[0-3]);L([01]);S([01]);([0-9A-Fa-f]{4});([0-9A-Fa-f]{4})\r\n\Z")
LONGEST_LINE_BYTES = 256

Slot = tuple[str, int]
"""One measurement of a scan: a channel, and a wavelength in nm."""


def spell_channel(channel: str) -> bytes:
    """Our convention: the module's digit, then the channel's."""
    return (channel[1] + channel[3]).encode()


def choose_channels(channels: Iterable[str]) -> bytes:
    return CHOOSE_CHANNELS + b"".join(map(spell_channel, sorted(channels))) + END_OF_CHANNELS


def scan_order(channels: Iterable[str]) -> list[Slot]:
    """Our convention: channels are measured in rising order."""
    return [(channel, wavelength) for channel in sorted(channels) for wavelength in WAVELENGTHS_NM]


@dataclass(frozen=True)
class Packet:
    channel: str
    wavelength_nm: int
    speed_mode: bool
    counts: int
    timer: int

    @property
    def slot(self) -> Slot:
        return self.channel, self.wavelength_nm

    def encode(self) -> bytes:
        source = f"{self.channel[:2]};{self.channel[2:]};L{WAVELENGTHS_NM.index(self.wavelength_nm)}"
        return f"{source};S{self.speed_mode:d};{self.counts:04X};{self.timer:04X}\r\n".encode()


@dataclass(frozen=True)
class Trigger:
    """The analog trigger input has crossed its threshold."""

    label: str


@dataclass(frozen=True)
class Text:
    """Anything else: a line for people, a damaged packet, or noise."""

    raw: bytes

    def __str__(self) -> str:
        return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in self.raw.expandtabs().strip())


Message = Packet | Trigger | Text


class Decoder:
    """A packet is found from its line end backwards, so nothing that came before it can spoil it."""

    def __init__(self) -> None:
        self._line = bytearray()
        self._follows_trigger = False

    @property
    def unfinished(self) -> Text:
        """What has come since the last line end, such as a prompt."""
        return Text(bytes(self._line))

    def feed(self, data: bytes) -> list[Message]:
        messages: list[Message] = []
        line = self._line
        for byte in data:
            # A trigger may have a line end or none, and may interrupt a packet.
            if self._follows_trigger and byte in b"\r\n" and not _ends_packet(line, byte):
                continue
            line.append(byte)
            self._follows_trigger = line.endswith((OVER_THRESHOLD, UNDER_THRESHOLD))
            if self._follows_trigger:
                messages.append(Trigger(line[1 - TRIGGER_BYTES :].decode()))
                del line[-TRIGGER_BYTES:]
            elif byte == ord("\n"):
                messages += _split_line(bytes(line))
                line.clear()
            elif len(line) >= LONGEST_LINE_BYTES:
                kept = PACKET_BYTES + TRIGGER_BYTES
                messages.append(Text(bytes(line[:-kept])))
                del line[:-kept]
        return messages


def _ends_packet(line: bytearray, byte: int) -> bool:
    ending = b"\r\n" if byte == ord("\r") else b"\n"
    return PACKET_AT_END.search(line + ending) is not None


def _split_line(line: bytes) -> list[Message]:
    match = PACKET_AT_END.search(line)
    if not match:
        return [Text(line)]
    module, channel, wavelength, mode, counts, timer = match.groups()
    packet = Packet(
        (module + channel).decode(),
        WAVELENGTHS_NM[int(wavelength)],
        mode == b"1",
        int(counts, 16),
        int(timer, 16),
    )
    return [Text(line[: match.start()]), packet] if match.start() else [packet]
