"""A node's state together with its place in every stream, saved atomically and off the hot path."""

import pickle
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from ..transport.bookmark import Position


@dataclass
class Progress:
    inputs: dict[str, Position] = field(default_factory=dict)
    outputs: dict[str, Position] = field(default_factory=dict)
    played: float = 0.0
    """How far a Playback has come, in its own time."""
    paused_for: float = 0.0
    """How long a Playback has been paused in all."""


class Checkpoints:
    """The file is private to the run and its user, which is why pickle is safe here."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._is_failing = False
        self._newest = b""

    def load(self) -> tuple[Progress, bytes | None]:
        return pickle.loads(self._path.read_bytes()) if self._path.exists() else (Progress(), None)

    @property
    def is_busy(self) -> bool:
        return self._writing is not None and not self._writing.done()

    def save(self, progress: Progress, state: bytes, then: Callable[[], None], wait: bool) -> None:
        content = pickle.dumps((progress, state))
        if content != self._newest or self._is_failing:
            self._newest, self._writing = content, self._writer.submit(self._write, content, then)
        if wait and self._writing:
            self._writing.result()

    def _write(self, content: bytes, then: Callable[[], None]) -> None:
        draft = self._path.with_suffix(".new")
        try:
            draft.write_bytes(content)
            draft.replace(self._path)
            self._is_failing = False
        except OSError as error:
            # A full disk must not stop acquisition.
            if not self._is_failing:
                self._warn(f"cannot save the node's state ({error.strerror}): a crash now may leave a gap")
            self._is_failing = True
        then()
