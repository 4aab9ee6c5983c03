"""The `stimulator` node. docs/reference/stimulation.md says what it promises."""

import contextlib
import dataclasses
import itertools
import math
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from ...runtime import TIME_TOLERANCE_S, Actuator, Chunk, Duration, Gap, LabelSets, NodeError, Trigger
from ..experiment.sound_parameters import SoundParameters
from .audio_backend import AudioTrigger
from .fpga_backend import FpgaTrigger
from .gate import Gate
from .ledger import Ledger
from .rules import Decision, History, Outcome, Rules, due_time, is_too_far_ahead
from .schedule import Schedule, Waiting
from .serial_backend import SerialParameters, SerialTrigger

# How long one chunk may wait for the wire.
LONGEST_WAIT_S = 0.1
SERIAL_PARAMETERS = tuple(SerialParameters.__annotations__)
SOUND_PARAMETERS = tuple(SoundParameters.__annotations__)
BACKENDS = {
    "serial": (SerialTrigger, SERIAL_PARAMETERS),
    "fpga": (FpgaTrigger, ("device", "pulse_width")),
    "audio": (AudioTrigger, SOUND_PARAMETERS),
}
BUILT_IN = ("dry_run", *BACKENDS)
Backend = Annotated[str, AfterValidator(lambda name, info: Trigger.check_plugin(name, info, BUILT_IN))]
NEVER_LEFT_OUT = (Outcome.STIM, Outcome.SHAM, Outcome.INTERRUPTED, Outcome.FAULT)


class Stimulator(Actuator, SerialParameters, SoundParameters):
    """Decide, for each detection, whether to stimulate. Research software: this is no medical device.

    Each event with a wanted label gives one of `stim`, `sham` and `blocked: <reason>`. `sent` gives each
    `stim` again, at the time at which its trigger left. An event that is stamped ahead is fired at its stamp.
    """

    inputs = {"*": "events"}
    outputs = {"events": "events", "sent": "events"}
    adjustable = ("refractory", "max_age", "max_count")

    backend: Backend = "dry_run"
    """`dry_run` decides and records, and sends nothing. Once armed, `serial` fires through `port`, `fpga`
    pulses the line of an fpga_usb board, and `audio` plays a sound. Any other is a plug-in's name, or
    file.py:Class."""
    options: dict[str, Any] = {}
    """The parameters of a backend that is a plug-in."""
    device: str | None = None
    """For `fpga`: the fpga_usb node whose line to pulse. By default, the only one."""
    labels: Annotated[list[str], Field(min_length=1)] = ["seizure"]
    """The events to act on. Others are ignored."""
    refractory: Duration = 10.0
    """The least time from the start of one stimulation to the start of the next."""
    max_age: Annotated[Duration, Field(gt=0)] = 1.0
    """An event that cannot be fired within this of its time is stale. It applies only in real time."""
    max_ahead: Annotated[Duration, Field(le=60)] = 0.25
    """An event that is stamped ahead waits for its time, but no longer than this: beyond, it is blocked."""
    latency: Annotated[Duration, Field(le=10)] = 0.0
    """The device's own delay. A trigger leaves this much before its event's stamp, if that can be done."""
    max_count: Annotated[int, Field(ge=0)] | None = None
    """The most stimulations in a run. Shams count, and so do those lost to a delay or a fault."""
    sham_probability: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The chance that a stimulation is replaced by a `sham`, which sends nothing."""
    seed: int | None = None
    """Fixes which events are shams. `sham_probability` needs it."""

    def is_real(self) -> bool:
        return self.backend != "dry_run" and super().is_real()

    def lead(self) -> float:
        return -self.latency

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": [outcome.value for outcome in Outcome], "sent": [Outcome.STIM.value]}

    def labels_awaited(self) -> LabelSets:
        return {"*": self.labels}

    def claimed_files(self) -> list[str]:
        return [f"{self.context.node}.stimulations.csv"]

    def describe(self) -> None:
        if self.sham_probability and self.seed is None:
            raise NodeError("shams need a seed. Add `seed`, with another number for each session", "seed")
        if (ahead := self.context.timing.ahead - self.latency) > self.max_ahead + TIME_TOLERANCE_S:
            self.notice(
                f"events may come {ahead:g} s ahead, and a live run would block them. Raise `max_ahead`"
            )
        trigger = self._make_trigger()
        notice, length = trigger.describe(), trigger.length()
        if self.backend == "dry_run":
            if self.port:
                self.notice(f"this is a dry run: nothing is sent to {self.port} without `backend: serial`")
            return
        if self.refractory <= length:
            raise NodeError(
                f"with a refractory time of {self.refractory:g} s, one stimulation could run into the next. "
                f"Make it longer than {length:g} s",
                "refractory",
            )
        if not self.is_real():
            option = "--offline" if self.context.offline else "--sim"
            self.notice(f"{option} makes this a dry run: nothing is sent to the {self.backend} backend")
        if notice:
            self.notice(notice)

    def _make_trigger(self) -> Trigger:
        """A dry run is checked as a rehearsal for the backend whose parameters it has."""
        is_rehearsal = self.backend == "dry_run"
        has_sound = any(getattr(self, param) != getattr(Stimulator, param) for param in SOUND_PARAMETERS)
        rehearsed = "fpga" if self.device else "audio" if has_sound else "serial"
        name = rehearsed if is_rehearsal else self.backend
        kind, taken = BACKENDS.get(name) or (Trigger.load_plugin(name), ("options",))
        for param in () if is_rehearsal else (*SERIAL_PARAMETERS, *SOUND_PARAMETERS, "device", "options"):
            if param not in taken and getattr(self, param) != getattr(Stimulator, param):
                fix = "Remove it" if name in BACKENDS else "A plug-in's parameters go under `options`"
                raise NodeError(f"{param} has no effect with `backend: {self.backend}`. {fix}", param)
        trigger = kind(
            **({param: getattr(self, param) for param in taken} if name in BACKENDS else self.options)
        )
        trigger.context = dataclasses.replace(self.context, sim=True) if is_rehearsal else self.context
        return trigger

    def _open_trigger(self) -> Trigger:
        trigger = self._make_trigger()
        trigger.open()
        return trigger

    def setup(self) -> None:
        self.history, self.schedule = History(), Schedule()
        self.unsent: list[Decision] = []

    def open(self) -> None:
        path = self.context.folder / self.claimed_files()[0]
        with contextlib.ExitStack() as undo:
            trigger = self._open_trigger() if self.is_real() else None
            if trigger:
                undo.callback(trigger.close)
            try:
                ledger = Ledger(path)
                undo.callback(ledger.close)
                self._gate = Gate(self, self.history, ledger, trigger)
                # The runtime skips by count, so these go out first and in their original order.
                recovered, interrupted = self._gate.recover()
            except OSError as error:
                raise NodeError(f"cannot write {path}: {error.strerror}") from None
            except ValueError:
                raise NodeError(
                    f"another program has changed {path}, so past stimulations are unknown"
                ) from None
            undo.pop_all()
        self.unsent += recovered
        if interrupted:
            self._log_decision(interrupted)

    def _rules(self) -> Rules:
        max_age = self.max_age if self.context.real_time else None
        shams = self.sham_probability, self.seed or 0
        return Rules(self.refractory, max_age, self.max_count, *shams, self.max_ahead, self.latency)

    def process(self, chunk: Chunk) -> dict[str, Chunk]:
        rules, now = self._rules(), self.context.now()
        for index, stamp, label in zip(itertools.count(chunk.index), chunk.times.tolist(), chunk.labels):
            if label in self.labels:
                event = Waiting(chunk.port, index, stamp, due_time(rules, stamp))
                if not math.isfinite(stamp) or is_too_far_ahead(rules, stamp, now):
                    event.refusal = Outcome.BAD_STAMP
                elif not self.may_act():
                    event.refusal = Outcome.DISARMED
                # A dry run has nothing to wait for.
                if event.refusal or not self._gate.trigger:
                    event.due = -math.inf
                self.schedule.add(event)
        return self._decide_until(now + self._gate.advance_s)

    def due_at(self) -> float | None:
        first = self.schedule.first()
        return -math.inf if self.unsent else first and first.due - self._gate.advance_s

    def on_due(self) -> dict[str, Chunk]:
        first = self.schedule.first()
        return self._decide_until(first.due if first and not self.unsent else -math.inf)

    def _decide_until(self, time: float) -> dict[str, Chunk]:
        rules, wait_until = self._rules(), self.context.now() + LONGEST_WAIT_S
        while (event := self.schedule.first()) and event.due <= time:
            self.schedule.remove(event)
            if not self.history.has_decided(event.source, event.index):
                self._check_trigger()
                self.unsent.append(self._gate.decide(rules, event, wait_until))
                self._log_decision(self.unsent[-1])
        return self._take_unsent()

    def held_from(self) -> float | None:
        stamp = self.schedule.earliest_stamp()
        return None if stamp is None else stamp - self.latency

    def finish(self) -> dict[str, Chunk]:
        self.schedule.cancel()
        return self._decide_until(math.inf)

    def _take_unsent(self) -> dict[str, Chunk]:
        decisions, self.unsent = self.unsent, []
        # A dry run gives the time at which it would have sent, so that a rehearsal closes the same loops.
        sent = [
            each.stamp - self.latency if each.sent is None else each.sent
            for each in decisions
            if each.outcome is Outcome.STIM
        ]
        return {
            "events": Chunk.events(
                [each.stamp for each in decisions], [each.outcome.value for each in decisions]
            ),
            "sent": Chunk.events(sent, [Outcome.STIM.value] * len(sent)),
        }

    def _log_decision(self, decision: Decision) -> None:
        kind, _, reason = decision.outcome.value.partition(": ")
        details: dict[str, Any] = {"reason": reason} if reason else {"backend": self._backend}
        if decision.sent is not None:
            details["sent"] = decision.sent
        (self.log_action if decision.outcome in NEVER_LEFT_OUT else self.log)(
            kind, time=decision.stamp, **details
        )

    @property
    def _backend(self) -> str:
        return self.backend if self.is_real() else "dry_run"

    def on_gap(self, port: str, gap: Gap) -> None:
        if not gap.is_passed_on:
            # This node itself has lost input. The runtime then takes all its output for new, so a
            # predecessor's decisions would be recorded twice.
            self.unsent.clear()

    def on_change(self, names: set[str]) -> None:
        """Past stimulations still count."""

    def on_reshape(self, port: str) -> None:
        """Past stimulations still count."""

    def on_arm(self) -> None:
        gate = self._gate
        try:
            gate.ledger.check()
        except OSError as error:
            raise NodeError(f"cannot arm: cannot write {gate.ledger.path}: {error.strerror}") from None
        self._check_trigger()
        if gate.trigger and gate.is_broken:
            with gate.guarding_trigger():
                gate.trigger.close()
            gate.trigger, gate.is_broken = self._open_trigger(), False

    def on_disarm(self) -> None:
        self.schedule.cancel()
        if self._gate.trigger:
            with self._gate.guarding_trigger():
                self._gate.trigger.halt()

    def _check_trigger(self) -> None:
        trigger = self._gate.trigger
        if isinstance(trigger, FpgaTrigger):
            trigger.limit(
                self.refractory, None if self.max_count is None else self.max_count - self.history.count
            )
        if trigger and not self._gate.is_broken:
            with self._gate.guarding_trigger():
                trigger.tick()

    def tick(self) -> None:
        self._check_trigger()
        with self._gate.guarding_ledger():
            self._gate.ledger.check()

    def status(self) -> dict[str, Any]:
        status = {**super().status(), "backend": self._backend, "count": self.history.count}
        trouble = isinstance(trigger := self._gate.trigger, FpgaTrigger) and trigger.trouble
        return status | {"line_trouble": trouble} if trouble else status

    def close(self) -> None:
        with contextlib.closing(self._gate.ledger):
            self.on_disarm()
            if self._gate.trigger:
                with self._gate.guarding_trigger():
                    self._gate.trigger.close()


NODE_TYPES = {"stimulator": Stimulator}
