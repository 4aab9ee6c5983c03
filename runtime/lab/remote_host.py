"""Another host as the launching machine sees it: its files, its supervisor, its clock and its link."""

import base64
import contextlib
import math
import time
import uuid
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..graph.format import Host
from ..graph.plan import Plan
from ..system.link import Message
from ..system.processes import uptime
from ..transport.lsl import local_clock
from . import part
from .agent import BLOCK_BYTES, LAUNCH_TIMEOUT_S, file_mark
from .outbox import Outbox, shifted
from .ssh import Connection, HostError

TRANSFER_TIMEOUT_S = 60.0
SYNC_TIMEOUT_S = 30.0
# A command that is held up on the way, `arm` above all, must not act long after it was given up.
COMMAND_LIFE_S = 5.0
CLOCK_DRIFT = 1e-4


class RemoteHost:
    def __init__(self, name: str, settings: Host) -> None:
        self.name, self.settings = name, settings
        self._connection = Connection(name, settings)
        self.address: str = settings.address or self._connection.hello["address"]
        self.launcher_address: str = self._connection.hello["launcher_address"]
        self.folder = ""
        self.markers = Outbox()
        self.offset = 0.0
        """Its clock less ours, for events. The data has LSL's own estimate."""
        self.heard_at = time.monotonic()
        self.is_down = self.is_lost = False
        self._paths: dict[str, str] = {}
        self._uncertainty, self._measured_at = math.inf, 0.0
        self._events_received = self._markers_taken = 0
        self._shapes_seen: dict[str, int] = {}

    def _call(self, kind: str, timeout: float = TRANSFER_TIMEOUT_S, **fields: Any) -> Message:
        try:
            return self._connection.call(kind, timeout, folder=self.folder, **fields)
        except HostError as error:
            raise HostError(f"host '{self.name}': {error}") from None

    def send_files(self, plan: Plan) -> None:
        self.folder = (
            f"{self.settings.folder}/{plan.name}-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:6]}"
        )
        sets = part.input_files(plan)
        inputs = {str(path): file_mark(path) for files in sets for path in files}
        claimed = [file for node in plan.nodes.values() for file in node.files]
        prepared = self._call("prepare", files=claimed, inputs=inputs)
        self.folder = prepared["folder"]
        absent = [files for files in sets if not set(map(str, files)).issubset(prepared["present"])]
        sent: dict[str, str] = {}
        for path in part.code_files(plan).union(*absent):
            if (name := part.name_on_host(path)) not in sent:
                with path.open("rb") as file:
                    while (block := file.read(BLOCK_BYTES)) or name not in sent:
                        answer = self._call("upload", name=name, block=base64.b64encode(block).decode())
                        sent[name] = answer["path"]
            self._paths[str(path)] = sent[name]

    def launch(self, plan: Plan, identity: str, addresses: dict[str, str]) -> None:
        orders = {"identity": identity, "addresses": addresses, "grace": self.settings.grace}
        self._call("launch", LAUNCH_TIMEOUT_S + 10, part={"plan": part.to_json(plan, self._paths), **orders})
        self.heard_at = time.monotonic()

    def sync(self, orders: Message, kind: str = "sync") -> Message:
        """Tell its supervisor how things stand, and hear the same back, with times on our clock."""
        if not self._connection.is_open:
            self._connection.close()
            self._connection = Connection(self.name, self.settings)
        request = orders | {key: orders[key] and orders[key] + self.offset for key in ("origin", "time")}
        shift = local_clock() - uptime() + self.offset
        request["conditions"] = {
            name: [(at + shift, cause.name, detail) for at, cause, detail in conditions]
            for name, conditions in orders["conditions"].items()
        }
        markers = [shifted(event, self.offset) for event in self.markers.after(self._markers_taken)]
        request |= {"markers": markers, "first_marker": self._markers_taken, "shapes_seen": self._shapes_seen}
        sent_at, asked_at = local_clock(), uptime()
        reply = self._call(
            "relay", SYNC_TIMEOUT_S, request=request | {"kind": kind, "events": self._events_received}
        )
        if "is_gone" in reply:
            return reply
        self._measure(sent_at, reply["clock"], local_clock())
        self.heard_at, self._markers_taken = time.monotonic(), reply["markers_taken"]
        self._events_received += len(reply["events"])
        reply["events"] = [shifted(event, -self.offset) | {"host": self.name} for event in reply["events"]]
        for name, node in reply["nodes"].items():
            node["pulse"], self._shapes_seen[name] = shifted(node["pulse"], -self.offset), node["shapes"]
            node["working_at"] = asked_at - node["idle_for"]
        return reply

    def _measure(self, sent_at: float, theirs: float, received_at: float) -> None:
        uncertainty = (received_at - sent_at) / 2
        offset = theirs - (sent_at + received_at) / 2
        known_to = self._uncertainty + CLOCK_DRIFT * (received_at - self._measured_at)
        # Two estimates that cannot both be right mean that a machine has slept.
        if uncertainty <= known_to or abs(offset - self.offset) > uncertainty + known_to:
            self.offset = offset
            self._uncertainty, self._measured_at = uncertainty, received_at

    def forward(self, node: str, request: Message, answer: "Future[Message]") -> None:
        if self.is_down or self.is_lost:
            raise HostError(f"the link to host '{self.name}' is down, so its stimulators are disarmed")
        expires = local_clock() + self.offset + COMMAND_LIFE_S
        wrapped = {
            "kind": "forward",
            "node": node,
            "request": part.moved(request, self._paths),
            "expires": expires,
            "asked_on_clock": request.get("asked_at", uptime()) + local_clock() - uptime() + self.offset,
        }

        def pass_on(done: "Future[Message]") -> None:
            answer.set_result(
                {"error": f"host '{self.name}' has stopped"} if "is_gone" in done.result() else done.result()
            )

        self._connection.send("relay", folder=self.folder, request=wrapped).add_done_callback(pass_on)

    def fetch(self, name: str, target: Path) -> None:
        """Copy a file of its run folder, if there is one. The copy gets its name only once it is whole."""
        draft, offset = target.with_name(target.name + ".part"), 0
        while (block := self._call("download", name=name, offset=offset)["block"]) is not None:
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("ab") as file:
                offset += file.write(base64.b64decode(block))
            if not block:
                draft.replace(target)
                return

    def close(self) -> None:
        self._connection.close()


def connect_all(plan: Plan) -> dict[str, RemoteHost]:
    """Every host that has a node, or a HostError that names each one that failed."""
    with ThreadPoolExecutor(len(plan.hosts)) as pool:
        attempts = {name: pool.submit(RemoteHost, name, settings) for name, settings in plan.hosts.items()}
    if errors := [str(error) for attempt in attempts.values() if (error := attempt.exception())]:
        for attempt in attempts.values():
            with contextlib.suppress(HostError):
                attempt.result().close()
        raise HostError("\n".join(errors))
    return {name: attempt.result() for name, attempt in attempts.items()}
