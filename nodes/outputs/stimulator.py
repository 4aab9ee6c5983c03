"""The `stimulator` node. docs/stimulation.md says what it promises."""

import contextlib
from typing import Annotated, Any, Literal

from pydantic import Field

from ...drivers.stimulator import LONGEST_PULSE_S, ByteTrigger, LineTrigger, Train, Trigger, TriggerError
from ...runtime import Chunk, DeviceError, Duration, Gap, Node, NodeError, command
from .stimulation_fpga import FpgaTrigger, find_owner, line_settings
from .stimulation_gate import Gate
from .stimulation_ledger import Ledger
from .stimulation_rules import Decision, History, Rules

# How long one chunk may wait for the wire, and so how long it may keep a `disarm` waiting.
LONGEST_WAIT_S = 0.1
TRAIN_PARAMETERS = ("pulse_width", "pulse_count", "pulse_interval")


class Stimulator(Node):
    """Decide, for each detection, whether to stimulate. Research software: this is no medical device.

    Each event with a wanted label gives one of `stim`, `sham` and `blocked: <reason>`.
    """

    inputs = {"*": "events"}
    outputs = {"events": "events"}
    adjustable = ("refractory", "max_age", "max_count")

    backend: Literal["dry_run", "serial", "fpga"] = "dry_run"
    """`dry_run` decides and records, and sends nothing. Once armed, `serial` fires through `port`, and
    `fpga` pulses the line of an fpga_usb board."""
    port: str | None = None
    """A serial port such as /dev/ttyUSB0 or COM3, or a pyserial URL."""
    device: str | None = None
    """For `fpga`: the fpga_usb node whose line to pulse. By default, the only one."""
    labels: Annotated[list[str], Field(min_length=1)] = ["seizure"]
    """The events to act on. Others are ignored."""
    refractory: Duration = 10.0
    """The least time from the start of one stimulation to the start of the next."""
    max_age: Annotated[Duration, Field(gt=0)] = 1.0
    """An older event is blocked as stale. It applies only when the run keeps real time."""
    max_count: Annotated[int, Field(ge=0)] | None = None
    """The most stimulations in a run. Shams count, and so do those lost to a delay or a fault."""
    sham_probability: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The chance that a stimulation is replaced by a `sham`, which sends nothing."""
    seed: int | None = None
    """Fixes which events are shams. `sham_probability` needs it."""
    baud_rate: Annotated[int, Field(ge=300, le=12_000_000)] = 115200
    """The speed of the serial port."""
    trigger_byte: Annotated[int, Field(ge=0, le=255)] = 1
    """The byte that is sent for each stimulation, unless `line` is given."""
    line: Literal["rts", "dtr"] | None = None
    """Pulse this modem line instead of sending a byte. Software then times the pulses."""
    pulse_width: Annotated[Duration, Field(ge=0.001, le=LONGEST_PULSE_S)] = 0.01
    """How long `line`, or the board's line, is high for each pulse, from 1 ms to 1 s."""
    pulse_count: Annotated[int, Field(ge=1, le=1000)] = 1
    """The pulses on `line` for each stimulation. A train may last up to 10 s."""
    pulse_interval: Duration = 0.1
    """From the start of one pulse of a train to the start of the next."""
    stay_armed: bool = False
    """Let a real backend that was armed come back armed when the node is restarted."""
    bench_test: bool = False
    """Let a simulation or a real-speed replay drive a real backend. Connect no subject."""

    @property
    def _is_real(self) -> bool:
        return self.backend != "dry_run" and not (self.context.sim or self.context.offline)

    def describe(self) -> None:
        if self.sham_probability and self.seed is None:
            raise NodeError("shams need a seed. Add `seed`, with another number for each session", "seed")
        self._check_stimulus()
        if self._is_real:
            self._check_real_backend()
        elif self.backend != "dry_run":
            option = "--offline" if self.context.offline else "--sim"
            self.notice(f"{option} makes this a dry run: nothing is sent to the {self.backend} backend")
        elif self.port:
            self.notice(f"this is a dry run: nothing is sent to {self.port} without `backend: serial`")

    def _check_stimulus(self) -> None:
        if self.backend == "fpga":
            self._refuse_unused("port", "baud_rate", "trigger_byte", "line", "pulse_count", "pulse_interval")
            self._check_refractory(self.pulse_width)
            return
        if self.backend == "serial":
            self._refuse_unused("device")
        # A dry run may be a rehearsal for the board that it names.
        train = ("pulse_count", "pulse_interval") if self.device else TRAIN_PARAMETERS
        for name in ("trigger_byte",) if self.line else train:
            if getattr(self, name) != getattr(Stimulator, name):
                fix = "Remove one of them" if self.line else "Add `line: rts` or `line: dtr`, or remove it"
                raise NodeError(
                    f"{name} has no effect {'with' if self.line else 'without'} `line`. {fix}", name
                )
        self._check_refractory(self._train().duration_s if self.line else 0.0)

    def _refuse_unused(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) != getattr(Stimulator, name):
                raise NodeError(f"{name} has no effect with `backend: {self.backend}`. Remove it", name)

    def _check_refractory(self, duration: float) -> None:
        if self.backend != "dry_run" and self.refractory <= duration:
            raise NodeError(
                f"with a refractory time of {self.refractory:g} s, one stimulation could run into the next. "
                f"Make it longer than {duration:g} s",
                "refractory",
            )

    def _check_real_backend(self) -> None:
        if self.backend == "fpga":
            find_owner(self.context, self.device)
        elif not self.port:
            raise NodeError(
                "the serial backend needs a port. Add `port`, such as /dev/ttyUSB0 or COM3", "port"
            )
        if not self.context.real_time:
            raise NodeError(
                "a source upstream does not play at real speed, so only a dry run is allowed. "
                "Give the source `speed: 1`, or use `backend: dry_run`",
                "backend",
            )
        if self.context.synthetic and not self.bench_test:
            raise NodeError(
                "a simulation or a replay would drive a real stimulator. "
                "If no subject is connected, add `bench_test: true`; otherwise use `backend: dry_run`",
                "backend",
            )

    def _train(self) -> Train:
        try:
            return Train(self.pulse_width, self.pulse_count, self.pulse_interval)
        except ValueError as error:
            raise NodeError(str(error), "pulse_interval") from None

    def setup(self) -> None:
        self.history = History()
        self.unsent: list[Decision] = []
        self.armed = self.context.arm or not self._is_real
        self.fault: str | None = None

    def open(self) -> None:
        context = self.context
        with contextlib.ExitStack() as undo:
            trigger = self._open_trigger() if self._is_real else None
            if trigger:
                undo.callback(trigger.close)
            try:
                ledger = Ledger(context.scratch / f"{context.node}.ledger")
                undo.callback(ledger.close)
                if trigger and context.restarted:
                    self.armed = self.armed and self.stay_armed and ledger.is_armed
                ledger.set_armed(self.armed)
            except OSError as error:
                raise NodeError(f"cannot keep a ledger in {context.scratch}: {error.strerror}") from None
            self._gate = Gate(self.history, ledger, trigger, context.now, self._on_fault)
            # The runtime withholds by count, so these go out first and in their original order.
            recovered, interrupted = self._gate.recover()
            undo.pop_all()
        self.unsent += recovered
        if interrupted:
            self._log_decision(interrupted)
        if trigger and not self.armed:
            when = "after its restart" if context.restarted else "at the start"
            self.notice(f"disarmed {when}. To let it fire: lslgraph send {context.node} arm")

    def _open_trigger(self) -> Trigger:
        if self.backend == "fpga":
            return FpgaTrigger(self.context, find_owner(self.context, self.device), self._line_settings)
        assert self.port
        try:
            if self.line:
                return LineTrigger(self.port, self.baud_rate, self.line, self._train())
            return ByteTrigger(self.port, self.baud_rate, self.trigger_byte)
        except TriggerError as error:
            raise DeviceError(str(error), "port") from None

    def _line_settings(self) -> list[int] | None:
        left = None if self.max_count is None else self.max_count - self.history.count
        return line_settings(self.pulse_width, self.refractory, left) if self.armed else None

    def process(self, chunk: Chunk) -> Chunk:
        max_age = self.max_age if self.context.real_time else None
        rules = Rules(self.refractory, max_age, self.max_count, self.sham_probability, self.seed or 0)
        source = sorted(self.input_streams).index(chunk.port)
        wait_until = self.context.now() + LONGEST_WAIT_S
        for index, (stamp, label) in enumerate(
            zip(chunk.times.tolist(), chunk.labels, strict=True), chunk.index
        ):
            if label in self.labels and not self.history.has_decided(source, index):
                self._check_trigger()
                self.unsent.append(self._gate.decide(rules, self.armed, source, index, stamp, wait_until))
                self._log_decision(self.unsent[-1])
        return self._take_unsent()

    def _take_unsent(self) -> Chunk:
        decisions, self.unsent = self.unsent, []
        return Chunk.events([each.stamp for each in decisions], [each.outcome.value for each in decisions])

    def _log_decision(self, decision: Decision) -> None:
        kind, _, reason = decision.outcome.value.partition(": ")
        self.log(kind, time=decision.stamp, **({"reason": reason} if reason else {"backend": self._backend}))

    @property
    def _backend(self) -> str:
        return self.backend if self._is_real else "dry_run"

    def on_gap(self, port: str, gap: Gap) -> None:
        if gap.reason:
            # Only input that this node itself has lost comes with a reason. The runtime then withholds
            # nothing more, so a predecessor's decisions would be recorded twice.
            self.unsent.clear()

    def on_change(self, names: set[str]) -> None:
        """Past stimulations still count."""

    def on_reshape(self, port: str) -> None:
        """Past stimulations still count."""

    @command
    def arm(self) -> str:
        """Let the stimulator fire. After a fault, this opens the port afresh."""
        self._check_trigger()
        if self.fault and self._gate.trigger:
            self._gate.trigger.close()
            self._gate.trigger = self._open_trigger()
        try:
            self._gate.ledger.set_armed(True)
        except OSError as error:
            raise NodeError(
                f"cannot arm: {self.context.scratch} is not writable ({error.strerror})"
            ) from None
        self.armed, self.fault = True, None
        return "armed" if self._is_real else "armed, as a dry run"

    @command
    def disarm(self) -> str:
        """Block every event from now on, and cut short a train that is under way."""
        self.armed = False
        if self._gate.trigger:
            self._gate.trigger.halt()
        # The snapshot says so too, and either is enough to come back disarmed.
        with contextlib.suppress(OSError):
            self._gate.ledger.set_armed(False)
        self.context.save()
        return "disarmed"

    def _on_fault(self, message: str) -> None:
        self.disarm()
        if not self.fault:
            self.fault = message
            advice = f"Mend that, then: lslgraph send {self.context.node} arm"
            self.log("warning", message=f"DISARMED by a fault: {message}. {advice}")

    def _check_trigger(self) -> None:
        try:
            if self._gate.trigger and not self.fault:
                self._gate.trigger.check()
        except TriggerError as error:
            self._on_fault(str(error))

    def tick(self) -> None:
        self._check_trigger()

    def status(self) -> dict[str, Any]:
        status = {"armed": self.armed, "backend": self._backend, "count": self.history.count}
        if (
            self.backend == "fpga"
            and isinstance(trigger := self._gate.trigger, FpgaTrigger)
            and trigger.trouble
        ):
            status["line_trouble"] = trigger.trouble
        return status | {"fault": self.fault} if self.fault else status

    def finish(self) -> Chunk:
        return self._take_unsent()

    def close(self) -> None:
        try:
            if self._gate.trigger:
                self._gate.trigger.close()
                self._check_trigger()
        finally:
            self._gate.ledger.close()
