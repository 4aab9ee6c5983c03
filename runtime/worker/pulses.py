"""Sends the pulses that are a worker's sign of life, with the figures that `status` shows."""

import time
from typing import Any

from ..system.link import json_line
from .post import Post

PULSE_INTERVAL_S = 0.2
# A pulse wakes four threads in two processes, so a node to which nothing happens sends fewer.
QUIET_INTERVAL_S = 1.0
# For a recorder whose silence would disarm a stimulator.
LEASE_INTERVAL_S = 0.08


class Pulses:
    def __init__(self, post: Post, keeps_lease: bool = False) -> None:
        self._post, self._keeps_lease = post, keeps_lease
        self._sent_at, self._cpu_seconds = time.monotonic(), time.process_time()
        self.due_at = self._sent_at + PULSE_INTERVAL_S
        self._last_report, self._is_quiet = "", False

    def send(self, report: dict[str, Any], is_routine: bool) -> None:
        """A pulse marked `quiet` tells the watchdog that the next may be later than usual."""
        now, text = time.monotonic(), json_line(report)
        self.due_at = now + (LEASE_INTERVAL_S if self._keeps_lease else PULSE_INTERVAL_S)
        is_quiet = is_routine and not self._keeps_lease and text == self._last_report
        if is_quiet and self._is_quiet and self.due_at < self._sent_at + QUIET_INTERVAL_S:
            return
        cpu_seconds = time.process_time()
        load = (cpu_seconds - self._cpu_seconds) / max(now - self._sent_at, PULSE_INTERVAL_S)
        if not self._post.is_clogged:
            self._post.send("pulse", load=load, quiet=is_quiet, **report)
        self._sent_at, self._cpu_seconds, self._last_report, self._is_quiet = now, cpu_seconds, text, is_quiet
