"""The `fpga_usb` node. docs/reference/instruments/fpga.md describes the board and its protocol."""

import dataclasses
import math
from typing import Any, Literal

from ...drivers.fpga import firmware, protocol
from ...drivers.fpga.codec import Command, Decoder, Tally, encode_command
from ...drivers.fpga.emulator import FpgaEmulator
from ...drivers.fpga.protocol import Flag, Inputs, Layout, Opcode
from ...drivers.fpga.report import Abilities, Report, find_report
from ...drivers.links.link import Link, LinkError
from ...drivers.links.usb_link import QUIET_S, UsbLink
from ...drivers.subject.simulation import Seizure
from ...runtime import DeviceError, LabelSets, NodeError, Output, Stream, hint
from ..signal.common import Labels
from .fpga_detector import OnBoardDetector
from .fpga_reception import Reception
from .fpga_settings import ANY_GATEWARE, ChannelCount, FpgaEmulatorSettings, Gateware
from .instrument import Instrument, UsbId

LONGEST_DRAIN_S = 2.0
CONFIRMATION_S = 0.5
REPORT_S = 1.5
"""Time for the converters to power up, be reset, and let their reference settle."""


class FpgaUsb(Instrument):
    """EEG from a chain of ADS1299 converters behind an FPGA and a USB bridge, in microvolts.

    `markers` carries `seizure` from the on-board detector and `pulse` from the board's stimulator line.
    """

    outputs = {"signal": "signal", "markers": "events"}
    adjustable = ("rate", "gain", "lead_off", "detector_channels")
    services = ("hold_line", "fire_line", "release_line")

    channels: ChannelCount = 8
    """Eight for each converter, up to what `gateware` allows. A tripolar electrode takes two."""
    rate: Literal[250, 500, 1000, 2000, 4000, 8000, 16000] = 250
    """Samples a second. A change starts the nodes downstream afresh."""
    gain: Literal[1, 2, 4, 6, 8, 12, 24] = 24
    """Of every channel. Full scale is 4.5 V over the gain. A change leaves a short gap."""
    measure: Literal["electrodes", "test_signal", "shorted"] = "electrodes"
    """For bring-up: the converters' own square wave of 1,875 microvolts each way, or their own noise."""
    common_reference: bool = False
    """Measure every channel against the SRB1 pin, in place of its own negative input."""
    bias: bool = False
    """Switch on the amplifier that drives the bias electrode."""
    lead_off: bool = False
    """Pass 6 nA through each electrode, and tell of those that are loose. A change leaves a short gap."""
    labels: Labels | None = None
    """A name for each channel. By default ch1, ch2 and so on."""
    detector: OnBoardDetector | None = None
    """Switches the on-board detector on, such as {baseline: 5 min, bands: [delta, theta]}. It also takes
    `threshold` and `slack`. It is `cusum`'s classic method on windows of 256 samples."""
    detector_channels: Labels | None = None
    """The labels of the channels that the on-board detector may use. By default, all."""
    gateware: Gateware | Literal["any"] = Gateware()
    """What the board was built for, such as {channels: 64, sclk_mhz: 10, detector: false}, for `check` and
    the emulator to go by. `any` lifts their limits. A real board is asked as well, when it is opened."""
    vendor_id: UsbId = protocol.VENDOR_ID
    """The board's USB vendor id."""
    product_id: UsbId = protocol.PRODUCT_ID
    """The board's USB product id."""
    serial_number: str | None = None
    """Picks one of several boards. With our firmware it is the USB port, such as 1-4.2."""
    emulator: FpgaEmulatorSettings = FpgaEmulatorSettings()
    """What the emulated board does under --sim."""

    _is_streaming = False

    def describe(self) -> Stream:
        labels = self._labels()
        if len(labels) != self.channels:
            raise NodeError(
                f"there are {len(labels)} labels for {self.channels} channels. Give one for each", "labels"
            )
        for label in self.detector_channels or ():
            if label not in labels:
                raise NodeError(f"there is no channel '{label}'. {hint(label, labels)}", "detector_channels")
        if self.detector:
            self.detector.check(self.rate)
        if objection := self._abilities().objection(self._layout(), bool(self.detector)):
            advice = "or say in `gateware` what your board was built for"
            raise NodeError(f"the gateware {objection[0]}, {advice}", objection[1])
        synthetic = "" if self.measure == "electrodes" else "simulated"
        return Stream.signal(labels, self.rate).replace(format="float32", synthetic=synthetic)

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"markers": ["seizure", "missed seizure", "doubtful seizure", "pulse", "missed pulse"]}

    def _abilities(self) -> Abilities:
        return ANY_GATEWARE if self.gateware == "any" else self.gateware.abilities()

    def _layout(self) -> Layout:
        return Layout(self.channels, self.rate, self.gain)

    def _inputs(self) -> Inputs:
        choices = {
            Inputs.TEST_SIGNAL: self.measure == "test_signal",
            Inputs.SHORTED: self.measure == "shorted",
            Inputs.COMMON_REFERENCE: self.common_reference,
            Inputs.BIAS: self.bias,
            Inputs.LEAD_OFF: self.lead_off,
        }
        return Inputs(sum(choice for choice, is_chosen in choices.items() if is_chosen))

    def _labels(self) -> list[str]:
        return [f"ch{n + 1}" for n in range(self.channels)] if self.labels is None else self.labels

    def _detector_map(self) -> int:
        used = self.detector_channels
        return sum(1 << bit for bit, label in enumerate(self._labels()) if used is None or label in used)

    def setup(self) -> None:
        self.tally = Tally()

    def connect(self) -> Link:
        return UsbLink(
            self.vendor_id,
            self.product_id,
            protocol.IN_ENDPOINT,
            protocol.OUT_ENDPOINT,
            self._layout().bytes_per_second,
            self.serial_number,
            lambda place: firmware.image(self.vendor_id, self.product_id, place),
        )

    def power_on(self, now: float) -> FpgaEmulator:
        settings = self.emulator
        onset = settings.seizure_at
        return FpgaEmulator(
            now,
            seed=settings.seed,
            seizure=None if onset is None else Seizure(onset, settings.seizure_length),
            drift=settings.drift_ppm / 1e6,
            left_streaming=settings.left_streaming,
            stalls=[(stall.at, stall.duration) for stall in settings.overflows],
            detections=settings.detections,
            abilities=self._abilities(),
            wired=settings.converters,
            leads_off=[number - 1 for number in settings.leads_off],
        )

    def prepare(self, link: Link) -> None:
        layout = self._layout()
        self._decoder = Decoder(layout, tally=self.tally)
        self._reception = Reception(self, self._decoder, self._labels() if self.lead_off else [])
        self._sequence = 0
        self._line_holder, self._line_settings, self._line_held_until = "", [], -math.inf

        self.stop_device(link)
        deadline = self.context.now() + LONGEST_DRAIN_S
        while link.read(QUIET_S):
            if self.context.now() > deadline:
                raise LinkError(
                    f"{link.describe()} goes on sending after a stop command. "
                    "Check its gateware, and switch it off and on"
                )
        self._send(link, Opcode.CHANNELS, layout.converters)
        self._send(link, Opcode.RATE, protocol.RATES.index(self.rate))
        self._send(link, Opcode.GAIN, protocol.GAINS.index(self.gain))
        self._send(link, Opcode.INPUTS, self._inputs())
        self._check_board(link)
        switch_off = [(Opcode.DETECTOR_BASELINE, 0)]  # the board keeps an earlier run's settings
        for opcode, value in self.detector.commands(self.rate) if self.detector else switch_off:
            self._send(link, opcode, value)

    def _check_board(self, link: Link) -> None:
        """A stopped board sends no frames, so one that refused a setting would only look dead."""
        self._report = report = self._ask_for_report(link)
        if objection := report.abilities.objection(self._layout(), bool(self.detector)):
            raise LinkError(f"the board's gateware {objection[0]}, or load other gateware")
        if fault := report.converter_fault(self._layout(), self._inputs()):
            raise LinkError(fault)

    def _ask_for_report(self, link: Link) -> Report:
        self._send(link, Opcode.REPORT)
        data, deadline = b"", self.context.now() + REPORT_S
        while not (report := find_report(data, self._sequence)):
            if (left_s := deadline - self.context.now()) <= 0:
                raise LinkError(
                    "the FPGA does not answer. Check that it is on, that this release's gateware is loaded, "
                    "and its wires to the FX2"
                )
            data = data[-protocol.PACKET_BYTES :] + link.read(left_s)
        return report

    def findings(self) -> list[str]:
        return self._report.lines()

    def start_device(self, link: Link) -> None:
        self._send(link, Opcode.DETECTOR_MAP, self._detector_map())
        self._send(link, Opcode.START, protocol.FIRST_COUNTER)
        self._reception.clock.start(self.context.now())
        self._is_streaming = True

    def stop_device(self, link: Link) -> None:
        self._is_streaming = False
        self._send(link, Opcode.STOP)

    def _send(self, link: Link, opcode: Opcode, value: int = 0) -> None:
        self._sequence = (self._sequence + 1) % 256
        link.write(encode_command(Command(opcode, value, self._sequence)))

    def on_change(self, names: set[str]) -> None:
        if names != {"detector_channels"}:
            self.context.reopen = True
        elif self._is_streaming:
            try:
                with self.talking() as link:
                    self._send(link, Opcode.DETECTOR_MAP, self._detector_map())
            except DeviceError:
                self.context.reopen = True  # starting sends the map

    def receive(self, data: bytes, arrival: float) -> Output:
        self._reception.feed(data, arrival)
        return self._reception.take()

    def status(self) -> dict[str, Any]:
        status = dataclasses.asdict(self.tally)
        if self._is_streaming:
            flags = self._decoder.flags
            detector = "training" if Flag.TRAINING in flags else "on" if Flag.WATCHING in flags else "off"
            status |= {"line": "armed" if Flag.ARMED in flags else "disarmed", "detector": detector}
            status |= {"leads_off": self._reception.leads_off} if self.lead_off else {}
        return status

    def hold_line(self, holder: str, deadline: float, settings: list[int]) -> bool:
        """Arm the line or keep it armed, unless the deadline has passed.

        `settings` are the values of PULSE_WIDTH, REFRACTORY and PULSE_LIMIT. Only this sends heartbeats, so
        the line does not outlive its holder.
        """
        now = self.context.now()
        if now > deadline:
            return False
        if not self._is_streaming:
            raise NodeError("the board is not streaming")
        is_held = now < self._line_held_until
        if is_held and holder != self._line_holder:
            raise NodeError(f"its line is in use by '{self._line_holder}'. Give each stimulator a board")
        # Well short of the timeout, so that a heartbeat cannot reach a line that has just disarmed itself.
        is_fresh = now < self._line_held_until - protocol.HEARTBEAT_TIMEOUT_S / 2
        with self.talking() as link:
            if not is_held or settings != self._line_settings:
                opcodes = Opcode.PULSE_WIDTH, Opcode.REFRACTORY, Opcode.PULSE_LIMIT
                for opcode, value in zip(opcodes, settings, strict=True):
                    self._send(link, opcode, value)
            stays_armed = is_fresh and Flag.ARMED in self._decoder.flags
            self._send(link, Opcode.HEARTBEAT if stays_armed else Opcode.ARM)
        self._line_holder, self._line_settings = holder, settings
        self._line_held_until = now + protocol.HEARTBEAT_TIMEOUT_S
        return True

    def fire_line(self, holder: str, deadline: float, settings: list[int]) -> float | None:
        """When a confirmed pulse was sent; None, with nothing fired, after the deadline."""
        if not self.hold_line(holder, deadline, settings) or (sent := self.context.now()) > deadline:
            return None
        with self.talking() as link:
            self._send(link, Opcode.FIRE)
            give_up_at = self.context.now() + CONFIRMATION_S
            while self._decoder.sequence != self._sequence:
                if (left_s := give_up_at - self.context.now()) <= 0:
                    raise NodeError(f"the board did not confirm the pulse within {CONFIRMATION_S:g} s")
                self._reception.feed(link.read(left_s), self.context.now())
        if Flag.REFUSED in self._decoder.flags:
            raise NodeError("the board refused the pulse: its line is disarmed, refractory or at its limit")
        return sent

    def release_line(self, holder: str) -> None:
        if holder == self._line_holder:
            self._line_held_until = -math.inf
            with self.talking() as link:
                self._send(link, Opcode.DISARM)


NODE_TYPES = {"fpga_usb": FpgaUsb}
