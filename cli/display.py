"""Shows a run: a live table on a terminal, plain lines anywhere else."""

import collections
import contextlib
import re
import sys
import time
from typing import Any, Self

from ..nodes.viewer.wording import TROUBLE, log_line
from .status_table import node_rows

PLAIN_STATUS_INTERVAL_S = 10.0
LINES_PER_SECOND = 20
ROUTINE = ("start", "end", "notice", "send", "set", "baseline_learned", "rearmed", "clock_offset", "sender")
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def say_plainly(text: str, is_trouble: bool = False) -> None:
    # A closed terminal or pipe is no reason to end a recording.
    with contextlib.suppress(OSError):
        print(CONTROL_CHARACTERS.sub("?", text), file=sys.stderr if is_trouble else sys.stdout)


class Display:
    def __init__(self) -> None:
        self.tally: collections.Counter[str] = collections.Counter()
        self._live = None
        if sys.stdout.isatty():
            from .live_table import LiveTable

            self._live = LiveTable()
        self._origin: float | None = None
        self._said: set[tuple[str, str]] = set()
        self._status_at = time.monotonic()
        self._second, self._lines = 0, 0

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            with contextlib.suppress(OSError):
                self._live.stop()

    def say(self, text: str, is_trouble: bool = False) -> None:
        if not self._live:
            return say_plainly(text, is_trouble)
        with contextlib.suppress(OSError):
            self._live.say(CONTROL_CHARACTERS.sub("?", text), is_trouble)

    def event(self, event: dict[str, Any]) -> None:
        kind, node = event["event"], event.get("node", "")
        if kind == "start":
            self._origin = event["time"]
        if kind == "disarmed" and event["asked_for"]:
            return
        if kind not in ROUTINE:
            self.tally[kind] += 1
        if kind == "failed" and self._origin is None:
            return  # the run ends at once, and its last line says why
        if kind in ("end", "clock_offset") or (
            kind == "notice" and not self._is_news(node, event["message"])
        ):
            return
        if kind not in TROUBLE and self._is_flooded():
            return
        text = "{:>9}  {}".format(*log_line(event, self._origin))
        if event.get("traceback") and self._is_news(node, event["message"]):
            text += "\n" + event["traceback"].rstrip()
        self.say(text, kind in TROUBLE)

    def _is_news(self, node: str, message: str) -> bool:
        is_news = (node, message) not in self._said
        self._said.add((node, message))
        return is_news

    def _is_flooded(self) -> bool:
        second = int(time.monotonic())
        self._lines = self._lines + 1 if second == self._second else 1
        self._second = second
        if self._lines == LINES_PER_SECOND + 1:
            self.say("           ... events.jsonl has the rest of this second's events")
        return self._lines > LINES_PER_SECOND

    def status(self, status: dict[str, Any]) -> None:
        if self._live:
            with contextlib.suppress(OSError):
                self._live.show(status)
        elif time.monotonic() - self._status_at >= PLAIN_STATUS_INTERVAL_S:
            self._status_at = time.monotonic()
            nodes = "; ".join(" ".join(filter(None, row[:4])) for row in node_rows(status))
            self.say(f"{status['played']:7.1f} s  {status['state']}: {nodes}")
