"""Takes a live run's news to the display on a thread of its own.

Writing can block for any time: after Ctrl-S, while text is selected in a Windows console, or into a pipe
that nobody reads. The supervisor must go on restarting nodes and passing on `disarm` meanwhile.
"""

import queue
import threading
import traceback
from collections.abc import Callable
from typing import Any, Self

from .display import Display

MOST_WAITING = 100_000


class Relay:
    def __init__(self, display: Display) -> None:
        self._display = display
        self._calls: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._call_all, daemon=True)
        self._status: dict[str, Any] = {}
        self._is_status_waiting = False
        self._left_out = 0

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._calls.put(None)
        self._thread.join()
        if self._left_out:
            self._display.say(f"The output was blocked, so {self._left_out} events are only in events.jsonl")

    def event(self, event: dict[str, Any]) -> None:
        if self._calls.qsize() < MOST_WAITING:
            self._calls.put(lambda: self._display.event(event))
        else:
            self._left_out += 1

    def status(self, status: dict[str, Any]) -> None:
        self._status = status
        if not self._is_status_waiting:
            self._is_status_waiting = True
            self._calls.put(self._show_newest_status)

    def _show_newest_status(self) -> None:
        self._is_status_waiting = False
        self._display.status(self._status)

    def _call_all(self) -> None:
        for call in iter(self._calls.get, None):
            try:
                call()
            except Exception:
                traceback.print_exc()
