"""Load and run a graph from a script or a notebook. docs/reference/python.md is its manual."""

import json
import os
import queue
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from .contract.errors import UserError
from .contract.stream import Stream
from .contract.stream_codec import from_json
from .runs.control import running_in
from .runs.folder import RunFolder
from .system.link import Link, Message, json_line
from .system.mailbox import Mailbox
from .system.processes import describe_exit, own_process_group

__all__ = ["Graph", "Run", "RunFailed", "UserError", "load_graph"]

# Windows does not interrupt a wait for Ctrl-C.
WAIT_STEP_S = 0.5


def load_graph(
    graph: str | os.PathLike[str],
    *,
    sim: bool = False,
    params: Mapping[str, Any] | None = None,
    variables: Mapping[str, Any] | None = None,
) -> "Graph":
    """Check a graph file, or a shipped graph by name. Raises UserError with every mistake.

    `params` overrides parameters, as in {"detector.baseline": "30 s"}.
    """
    return Graph(
        {
            "graph": os.fspath(graph),
            "cwd": str(Path.cwd()),
            "sim": sim,
            "assignments": _assignments(params or {}),
            "variables": {name: _as_yaml(value) for name, value in (variables or {}).items()},
        }
    )


class Graph:
    """What `load_graph` gives. Each run reads the files afresh."""

    def __init__(self, request: Message) -> None:
        self._request = request
        process = _Process(request)
        try:
            checked = process.receive()
        finally:
            process.end()
        self.name: str = checked["name"]
        self.streams: dict[str, Stream] = {key: from_json(value) for key, value in checked["streams"].items()}
        """By reference, such as `eeg` or `eeg.markers`, without those that are unknown until the start."""
        self.notices: list[str] = checked["notices"]

    def run(
        self,
        *,
        duration: float | str | None = None,
        out: str | os.PathLike[str] | None = None,
        offline: bool = False,
        headless: bool = False,
        arm: bool = False,
    ) -> "Run":
        """Run to the end. Raises RunFailed if a node fails or data is lost."""
        with self._launch(duration, out, offline=offline, headless=headless, arm=arm) as run:
            run.wait()
        return run

    def start(
        self,
        *,
        duration: float | str | None = None,
        out: str | os.PathLike[str] | None = None,
        headless: bool = False,
        arm: bool = False,
    ) -> "Run":
        """Start a live run. Returns once every node is ready. It ends with this program at the latest."""
        return self._launch(duration, out, headless=headless, arm=arm)

    def _launch(
        self, duration: float | str | None, out: str | os.PathLike[str] | None, **flags: bool
    ) -> "Run":
        launch = {"duration": duration, "out": None if out is None else Path(out).absolute(), "flags": flags}
        return Run(_Process(self._request | {"launch": launch}))


class Run:
    """A run that has been started. As a context manager, it is stopped on the way out."""

    def __init__(self, process: "_Process") -> None:
        self._process, self._has_ended = process, False
        self.failures: list[str] = []
        """Once it has ended: empty if it was clean."""
        try:
            launched = process.receive()
            self.folder = Path(launched["folder"])
            self.recordings = [self.folder / name for name in launched["recordings"]]
            self._receive()
        except BaseException:
            process.end()
            raise
        if self._has_ended:
            self.wait()

    def status(self) -> dict[str, Any]:
        """What `lslgraph status --json` prints."""
        return self._ask("status")

    @property
    def start_time(self) -> float | None:
        """When the sources began, on the clock of the stamps. None if the run failed before that."""
        return next((event["time"] for event in self.events() if event["event"] == "start"), None)

    def events(self, *, from_start: bool = False) -> list[dict[str, Any]]:
        """The event log so far. With `from_start`, each `time` is in seconds from `start_time`."""
        whole_lines = RunFolder(self.folder).events.read_bytes().split(b"\n")[:-1]
        events = [json.loads(line) for line in whole_lines]
        if not from_start:
            return events
        start = self.start_time
        return [event | {"time": None if start is None else event["time"] - start} for event in events]

    def mark(self, label: str) -> None:
        self._ask("mark", label=str(label))

    def set(self, params: Mapping[str, Any]) -> None:
        """Change parameters of one node, as in {"detector.threshold": 4}."""
        self._ask("set", assignments=_assignments(params), cwd=str(Path.cwd()))

    def send(self, node: str, command: str, *arguments: Any) -> str:
        """The node's reply."""
        return self._ask("send", node=node, command=command, arguments=list(map(str, arguments)))["text"]

    def wait(self) -> None:
        """Until the run ends by itself. Raises RunFailed."""
        while not self._has_ended:
            self._receive()
        if self.failures:
            raise RunFailed(self)

    def stop(self) -> None:
        """Stop the sources, and return when the recording is closed. Raises RunFailed."""
        self._process.link.send("stop")
        self.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            self.stop()
        except RunFailed:
            if error_type is None:
                raise

    def _receive(self) -> None:
        try:
            message = self._process.receive()
        except UserError as error:
            message = {"kind": "ended", "failures": [str(error)]}
        if message["kind"] == "ended":
            self._has_ended, self.failures = True, message["failures"]
            self._process.end()

    def _ask(self, kind: str, **fields: Any) -> Message:
        if graph := running_in(self.folder):
            return graph.ask(kind, **fields)
        raise UserError(f"the run in {self.folder} has ended")


class RunFailed(Exception):
    """A node failed, or data was lost. `run` has what was recorded."""

    def __init__(self, run: Run) -> None:
        super().__init__("\n".join([*run.failures, f"What was recorded is in {run.folder}"]))
        self.run = run


class _Process:
    """script_process.py, and its messages."""

    def __init__(self, request: Message) -> None:
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-m", "lslgraph.runtime.launch.script_process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=request["cwd"],
            **own_process_group(),
        )
        assert self._popen.stdout and self._popen.stdin
        self._messages: Mailbox[Message | None] = Mailbox()
        self.link = Link(self._popen.stdout, self._popen.stdin, self._messages.put)
        self.link.send("request", **request)

    def receive(self) -> Message:
        while True:
            try:
                message = self._messages.get(timeout=WAIT_STEP_S)
            except queue.Empty:
                continue
            if message is None:
                raise UserError(f"the graph's supervisor {describe_exit(self._popen.wait())}")
            if message["kind"] == "refused":
                raise UserError(message["message"])
            return message

    def end(self) -> None:
        self.link.send("stop")  # closing is not enough if the script has forked, and a copy has the pipe
        self.link.close()
        self._popen.wait()


def _assignments(params: Mapping[str, Any]) -> list[str]:
    return [f"{target}={_as_yaml(value)}" for target, value in params.items()]


def _as_yaml(value: Any) -> str:
    return json.dumps(json.loads(json_line({"value": value}))["value"], ensure_ascii=False)
