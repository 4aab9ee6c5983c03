"""The contracts of a node that acts on the subject, and of the hardware behind the `stimulator`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, cast

from pydantic import Field, ValidationError, ValidationInfo

from ..system.processes import uptime
from .context import Context, Essential
from .errors import NodeError, hint
from .lease import Cause
from .node import Node, command
from .params import Duration, params_model
from .registry import TRIGGERS, CodeFile, load_subclass, locate


class Actuator(Node):
    """A node that acts on the subject. Deriving from this puts it under a lease, which `may_act` tells."""

    lease: Annotated[Duration, Field(ge=0.3, le=60)] = 1.0
    """It disarms when the supervisor, the recording or its own process is silent for this long."""
    stay_armed: bool = False
    """If it was armed, let it come back armed after a crash."""
    bench_test: bool = False
    """Let a simulation or a real-speed replay drive real hardware. Connect no subject."""

    def is_real(self) -> bool:
        """False for a dry run, which starts armed and touches no hardware."""
        return not (self.context.sim or self.context.offline)

    def on_arm(self) -> None:
        """It is about to be armed. Raise NodeError to refuse."""

    def on_disarm(self) -> None:
        """End what is under way, and leave the output at rest."""

    def may_act(self) -> bool:
        """Whether it is armed. Ask just before each action."""
        lease = self.context.lease
        if lease.look():
            return True
        if lease.is_halt_owed:
            self.on_disarm()
            lease.acknowledge_halt()
        return False

    def fail(self, message: str) -> None:
        """Disarm because of a fault. That is loud, and makes the run's exit status 1."""
        self.context.lease.note_fault(message)
        self.may_act()

    def log_action(self, event: str, **details: Any) -> None:
        """Like `log`, for a line that must never be left out."""
        self.context.report(Essential(event=event, **details))

    def status(self) -> Mapping[str, Any]:
        return self.context.lease.status()

    @command
    def arm(self) -> str:
        """Let it fire. After a fault, this opens the hardware afresh."""
        lease, asked_at = self.context.lease, self.context.asked_at or uptime()
        if not self.may_act():
            if why := _why_synthetic(self):
                raise NodeError(f"cannot arm: {why}")
            self.on_arm()
            if lapse := lease.lapse():
                raise NodeError(f"cannot arm: {lapse}")
            if any(lease.revoked_at(cause) >= asked_at for cause in Cause):
                raise NodeError("cannot arm: it was disarmed before it could be armed")
            lease.arm(asked_at)
        return "armed" if self.is_real() else "armed, as a dry run"

    @command
    def disarm(self) -> str:
        """Block every event from now on, and cut short a stimulus that is under way."""
        disarm(self, Cause.COMMAND)
        return "disarmed"


def check_signal(node: Actuator) -> None:
    """What can be refused before the launch."""
    if node.is_real() and not node.context.real_time:
        raise NodeError(
            "a source upstream does not play at real speed, so only a dry run is allowed. "
            "Give the source `speed: 1`, or make this a dry run"
        )
    if node.is_real() and node.context.synthetic and not node.bench_test:
        raise NodeError(
            "a simulation or a replay would drive a real stimulator. "
            "If no subject is connected, add `bench_test: true`; otherwise make this a dry run"
        )


def take_lease(node: Actuator) -> None:
    """Once the node is open."""
    context, is_real = node.context, node.is_real()
    context.lease.take(node.lease if is_real else 0.0, starts_armed=context.arm or not is_real)
    if why := _why_synthetic(node):
        context.lease.revoke(Cause.SYNTHETIC, why)
        node.notice(f"it cannot be armed: {why}")
    elif context.restarted and not node.stay_armed:
        context.lease.revoke(Cause.RESTART)
    elif not (context.restarted or context.lease.is_armed):
        node.notice(f"disarmed at the start. To let it fire: lslgraph send {context.node} arm")


def acts_on_subject(node_class: type[Node]) -> bool:
    """An Actuator, or an older node with a command `disarm` of its own."""
    return getattr(getattr(node_class, "disarm", None), "is_command", False)


def disarm(node: Node, cause: Cause, detail: str = "") -> None:
    """Any other node is disarmed by its own command `disarm`, if it has one."""
    if isinstance(node, Actuator):
        node.context.lease.revoke(cause, detail)
        node.may_act()
    elif acts_on_subject(type(node)):
        cast(Any, node).disarm()


def _why_synthetic(node: Actuator) -> str:
    for stream in node.input_streams.values() if node.is_real() and not node.bench_test else ():
        if stream.synthetic:
            return f"{stream.name} is {stream.synthetic}. If no subject is connected, add `bench_test: true`"
    return ""


class Trigger:
    """A backend of the `stimulator`. Annotated class attributes are its parameters, as on a node.

    Whatever a method raises once it is open is a fault: the stimulator disarms, and `arm` opens it afresh.
    """

    def __init__(self, **params: Any) -> None:
        self.context = Context()
        model = params_model(type(self))
        for name in params.keys() - model.model_fields.keys():
            raise NodeError(
                f"the backend has no option '{name}'. {hint(name, model.model_fields)}", "options"
            )
        try:
            vars(self).update(model.model_validate(params))
        except ValidationError as error:
            first = error.errors()[0]
            raise NodeError(
                f"option '{'.'.join(map(str, first['loc']))}': {first['msg']}", "options"
            ) from None

    @staticmethod
    def check_plugin(name: str, info: ValidationInfo, built_in: Sequence[str]) -> str:
        """Validates a backend's name. A file's is made absolute."""
        folders = (info.context or {}).get("folders", [Path.cwd()])
        try:
            location = name if name in built_in else locate(name, folders[0], TRIGGERS, built_in)
        except NodeError as error:
            raise ValueError(str(error)) from None
        return location if isinstance(location, CodeFile) else name

    @staticmethod
    def load_plugin(name: str) -> "type[Trigger]":
        return load_subclass(locate(name, Path.cwd(), TRIGGERS), Trigger)

    def describe(self) -> str | None:
        """Raise NodeError for parameters that do not fit, and open nothing. What it returns is a notice."""

    def length(self) -> float:
        """The seconds that one stimulus lasts, which the refractory time must exceed."""
        return 0.0

    def open(self) -> None:
        """Take the device, and put its output at rest. Raise DeviceError if it is not there."""

    def fire(self) -> float | None:
        """Begin one stimulus now. Return when it began, by `context.now`, if that was not at once."""
        raise NotImplementedError(f"{type(self).__name__} needs a fire(self) method")

    def is_busy(self) -> bool:
        """The last stimulus is still going on."""
        return False

    def tick(self) -> None:
        """Called several times a second, and before each decision. Raise if something has gone wrong."""

    def halt(self) -> None:
        """Cut a stimulus short. The output is at rest on return."""

    def close(self) -> None:
        """Release the device. `halt` has been called."""
