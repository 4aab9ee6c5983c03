"""Takes a worker's events and its node's log lines to the supervisor, within their budgets."""

import time
from typing import Any

from ..contract.context import Essential
from ..runs.events import Event, LeftOut, warning
from .budgets import LineBudget
from .post import Post

COUNT_EVERY_S = 1.0


class Reporter:
    def __init__(self, post: Post) -> None:
        self._post, self._budget, self._counted_at = post, LineBudget(), 0.0
        self._held: list[dict[str, Any]] | None = None

    def event(self, event: Event, may_be_left_out: bool = False) -> None:
        if not may_be_left_out or self._budget.admits(event.to_json(), self._post.is_clogged):
            self._post.send("event", event=event.to_json())

    def warn(self, message: str) -> None:
        self.event(warning(message))

    def line(self, line: dict[str, Any]) -> None:
        if isinstance(line, Essential) or self._budget.admits(line, self._post.is_clogged):
            self._send(line) if self._held is None else self._held.append(line)

    def hold_lines(self) -> None:
        """Results go out before the node's log lines, whose writing would compete with them for a core."""
        self._held = []

    def release_lines(self) -> None:
        held, self._held = self._held, None
        for line in held or ():
            self._send(line)

    def count_left_out(self, at_once: bool = False) -> None:
        left_out, now = self._budget.left_out, time.monotonic()
        if left_out and (at_once or (now - self._counted_at >= COUNT_EVERY_S and not self._post.is_clogged)):
            kinds = ", ".join(f"{count:,} {kind}" for kind, count in left_out.most_common(5))
            self.event(LeftOut(f"it logs too much, so lines were left out: {kinds}", left_out.total()))
            self._counted_at = now
            left_out.clear()

    def shapes(self, streams: dict[str, Any]) -> None:
        self._post.send("shapes", streams=streams)

    def busy(self, seconds: float) -> None:
        """The watchdog allows this much more for the next sign of life."""
        self._post.send("busy", seconds=seconds)

    def _send(self, line: dict[str, Any]) -> None:
        self._post.send_later("line", line=line, is_essential=isinstance(line, Essential))
