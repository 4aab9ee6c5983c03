"""Serves `restart`, `set`, `send` and `mark`, whose answers may have to wait for a worker."""

import copy
import itertools
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from ..contract.errors import NodeError, UserError, hint
from ..graph.description import describe_plan
from ..graph.parameters import assign, check_params, split_assignment
from ..graph.plan import Plan
from ..graph.problems import GraphError, Problem
from ..graph.shapes import describe_node
from ..graph.yaml_tree import from_plain
from ..runs.events import Changed, Commanded, Event, Mark, warning
from ..system.link import Message
from ..worker.states import State
from .launcher import WorkerProcess
from .leases import Leases
from .slot import Slot

MAX_MARK_LENGTH = 1000
# A node that raises or hangs this soon after a change has the change taken back.
ON_TRIAL_S = 30.0


@dataclass
class Pending:
    slot: Slot
    request: Message
    answer: "Future[Message]"

    @property
    def can_repeat(self) -> bool:
        """Doing it twice is the same as doing it once, so it can wait out a restart."""
        return self.request["kind"] in ("set", "restart") or self.request.get("command") == "disarm"


class Requests:
    def __init__(
        self, plan: Plan, slots: dict[str, Slot], leases: Leases, report: Callable[[Event], None]
    ) -> None:
        self._plan, self._slots, self._leases, self._report = plan, slots, leases, report
        self._pending: dict[int, Pending] = {}
        self._ids = itertools.count()
        self._undoing: dict[str, tuple[float, Message]] = {}
        """For a node that was changed lately: when, and the request that would take that back."""

    def prepare(self, request: Message) -> Message:
        """The part that runs users' code, for the asker's own thread. It may give an `answer`."""
        try:
            match request:
                case {"kind": "graph"}:
                    return {"answer": describe_plan(self._plan)}
                case {"kind": "set", "assignments": assignments, "cwd": cwd}:
                    return self._checked_change(assignments, Path(cwd))
            return request
        except UserError as error:
            return {"answer": {"error": str(error)}}
        except Exception as error:  # a user's validator must not be able to end the run
            return {"answer": {"error": f"{type(error).__name__}: {error}"}}

    def take(self, request: Message, answer: "Future[Message]") -> None:
        match request:
            case {"kind": "mark", "label": str(label)} if not 0 < len(label) <= MAX_MARK_LENGTH:
                answer.set_result(
                    {"error": f"a mark takes 1 to {MAX_MARK_LENGTH} characters, not {len(label)}"}
                )
            case {"kind": "mark", "label": str(label)}:
                self._report(Mark(label))
                answer.set_result({})
            case {"kind": "restart" | "send" | "set", "node": name}:
                self.take_checked(name, request, answer)
            case _:
                answer.set_result(
                    {"error": "the running graph does not know this request. Is it another version?"}
                )

    def take_checked(self, name: str, request: Message, answer: "Future[Message]") -> None:
        try:
            pending = Pending(self._slot(name), request, answer)
            if not (pending.slot.forward(request, answer) or self._leases.take(name, request, answer)):
                (self._restart if request["kind"] == "restart" else self._forward)(pending)
        except UserError as error:
            answer.set_result({"error": str(error)})

    def relay(self, asker: WorkerProcess, question: Message) -> None:
        """One node calls a service of another. It is never repeated."""
        answer: Future[Message] = Future()
        answer.add_done_callback(
            lambda done: asker.send("answer", to=question["sender"], id=question["id"], **done.result())
        )
        try:
            slot = self._slot(question["node"])
            if question["service"] not in slot.node.context.services.get(slot.name, ()):
                raise UserError(f"node '{slot.name}' has no service '{question['service']}'")
            request = {key: question[key] for key in ("kind", "service", "arguments")}
            self._forward(Pending(slot, request, answer))
        except UserError as error:
            answer.set_result({"error": str(error)})

    def _slot(self, name: str) -> Slot:
        if name not in self._slots:
            raise UserError(f"there is no node '{name}'. {hint(name, self._slots)}")
        return self._slots[name]

    def _restart(self, pending: Pending) -> None:
        slot = pending.slot
        if slot.state is State.STOPPED and not slot.node.is_monitor:
            raise UserError(f"node '{slot.name}' has reached the end of its data")
        self._pending[next(self._ids)] = pending
        slot.restart()

    def _checked_change(self, assignments: list[str], cwd: Path) -> Message:
        """Refuses a change that the node, or any node downstream of it, could not take."""
        parsed = [split_assignment(text, "set") for text in assignments]
        if len({name for name, _, _ in parsed}) != 1:
            raise UserError("set changes one node at a time")
        slot, changes = self._slot(parsed[0][0]), dict.fromkeys(key.partition(".")[0] for _, key, _ in parsed)
        node, place = slot.node, parsed[0][2].place
        item = from_plain(node.params, place)
        for _, key, value in parsed:
            assign(item, key, value)
        problems: list[Problem] = []
        params = check_params(node.node_class, item, node.name, [node.folder, cwd], problems)
        if params is None:
            raise GraphError(*problems)
        adjustable = node.node_class.adjustable
        if adjustable is not None and (fixed := changes.keys() - adjustable):
            others = (
                f"These can: {', '.join(adjustable)}" if adjustable else f"No parameter of a {node.type} can"
            )
            raise UserError(f"{node.name}.{min(fixed)} cannot change during a run. {others}")
        trial = {name: copy.copy(planned) for name, planned in self._plan.nodes.items()}
        trial[node.name].params = params
        for affected in [node, *self._plan.downstream(node.name)]:
            try:
                describe_node(trial[affected.name], trial)
            except NodeError as error:
                raise UserError(f"node '{affected.name}' cannot take this change: {error}") from None
        return {"kind": "set", "node": slot.name, "params": params, "names": list(changes)}

    def _forward(self, pending: Pending) -> None:
        slot = pending.slot
        if slot.is_final or not (slot.is_up or pending.can_repeat):
            raise UserError(f"node '{slot.name}' is {slot.status()['state']}")
        number = next(self._ids)
        self._pending[number] = pending
        if slot.is_up:
            slot.send(**pending.request, id=number)

    def _of(self, slot: Slot) -> list[tuple[int, Pending]]:
        return [(number, pending) for number, pending in self._pending.items() if pending.slot is slot]

    def _close(self, number: int, answer: Message) -> None:
        self._pending.pop(number).answer.set_result(answer)

    def on_reply(self, slot: Slot, reply: Message) -> None:
        if reply["id"] not in self._pending:
            return  # it was refused when the node stopped
        request = self._pending[reply["id"]].request
        if "error" in reply:
            self._close(reply["id"], {"error": f"node '{slot.name}': {reply['error']}"})
            return
        if request["kind"] == "ask":
            self._close(reply["id"], {"value": reply["value"]})
            return
        if request["kind"] == "set":
            if not request.get("is_undoing"):
                before = {name: _default(slot, name) for name in request["names"]} | slot.node.params
                self._undoing[slot.name] = time.monotonic(), request | {"params": before, "is_undoing": True}
            for name in request["names"]:
                value = slot.node.params[name] = request["params"][name]
                self._report(Changed(name, value, node=slot.name, time=reply["time"]))
        else:
            self._report(Commanded(request["command"], request["arguments"], reply["text"], node=slot.name))
        self._close(reply["id"], {"text": reply["text"]})

    def on_ready(self, slot: Slot) -> None:
        for number, pending in self._of(slot):
            if pending.request["kind"] != "restart":
                slot.send(**pending.request, id=number)

    def on_settled(self, slot: Slot) -> None:
        """The node is running or paused, or will never run again."""
        for number, pending in self._of(slot):
            if slot.is_final:
                self._close(number, {"error": f"node '{slot.name}' has {slot.state}. {slot.error}".strip()})
            elif pending.request["kind"] == "restart" and not slot.is_restart_wanted:
                self._close(number, {})

    def on_exit(self, slot: Slot) -> None:
        has_fault = slot.fault is not None
        for number, pending in self._of(slot):
            if pending.request["kind"] == "set" and has_fault:
                self._close(
                    number, {"error": f"node '{slot.name}' failed, and was not changed: {slot.error}"}
                )
            elif not pending.can_repeat:
                self._close(
                    number, {"error": f"node '{slot.name}' died. The command may or may not have acted"}
                )
        changed_at, undoing = self._undoing.pop(slot.name, (0.0, None)) if has_fault else (0.0, None)
        if slot.is_final:
            self.on_settled(slot)
        elif undoing and time.monotonic() - changed_at < ON_TRIAL_S:
            names = ", ".join(undoing["names"])
            self._report(
                warning(f"it failed soon after {names} was changed, so that is taken back", slot.name)
            )
            self._forward(Pending(slot, undoing, Future()))


def _default(slot: Slot, name: str) -> Any:
    return to_jsonable_python(getattr(slot.node.node_class, name, None), fallback=str)
