"""The blocks and trials of an experiment."""

import math
import random
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from ...runtime import TIME_TOLERANCE_S, Chunk, Duration, LabelSets, NodeError, Playback, command
from ..signal.common import timed_events
from .protocol_steps import MAX_DEPTH, MAX_STEPS, Step, Turn, count, course, depth, written

NEXT = "next"


class Protocol(Playback):
    """Give an event as each step of an experiment begins. The run ends with the last step.

    A step has a `label`, and a `length` or a label to wait for in `until`. A group has `steps` of its own,
    and may `shuffle` them. Either may `repeat`.
    """

    inputs = {"events": "events"}
    optional_inputs = ("events",)
    outputs = {"events": "events"}
    _gives_cues = _directs_run = True

    steps: Annotated[list[Step], Field(min_length=1)]
    """Such as [{label: rest, length: 1 min}, {repeat: 20, shuffle: true, steps: [{label: left, length:
    [3 s, 5 s]}, {label: right, until: pressed}]}]."""
    seed: int = 0
    """The same seed gives the same order and lengths. Choose another for each session."""
    answer_after: Annotated[Duration, Field(ge=0.001, le=10)] = 0.01
    """From a label that a step waits for to the next step. Allow for the label's own delay."""

    def describe(self) -> None:
        if depth(self.steps) > MAX_DEPTH:
            raise NodeError(f"groups are nested more than {MAX_DEPTH} deep. Flatten them", "steps")
        if (total := count(self.steps)) > MAX_STEPS:
            raise NodeError(f"that makes {total} steps; the limit is {MAX_STEPS}. Repeat less", "steps")
        if (awaited := self._awaited()) and not self.input_streams:
            raise NodeError(
                f"a step waits for '{awaited[0]}', but the node has no input. Give it the `input` that "
                f"sends that, or wait for the experimenter with `until: {NEXT}`",
                "steps",
            )
        if self.length() == 0:
            raise NodeError("the steps take no time at all. Give one of them a `length`", "steps")
        if waiting := [turn for turn in self._course() if turn.until]:
            fixed = sum(turn.length for turn in self._course() if not turn.until)
            self.notice(
                f"{len(waiting)} of its steps wait for a label, and the others take {round(fixed, 1):g} s"
            )

    def _course(self) -> list[Turn]:
        return list(course(self.steps, random.Random(self.seed)))

    def _awaited(self) -> list[str]:
        labels = (label for step in written(self.steps) for label in step.until or ())
        return [label for label in dict.fromkeys(labels) if label != NEXT]

    def length(self) -> float | None:
        total = math.fsum(turn.length for turn in self._course())
        return total if total < math.inf else None

    def lead(self) -> float:
        return self.answer_after

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": list(dict.fromkeys(step.label for step in written(self.steps) if step.label))}

    def labels_awaited(self) -> LabelSets:
        return {"events": self._awaited()}

    def setup(self) -> None:
        self.begun = 0
        """How many steps have begun."""
        self.played = self.began_at = self.ends_at = 0.0

    def open(self) -> None:
        self.turns = self._course()

    def on_reshape(self, port: str) -> None:
        """The course goes on."""

    def generate(self, start: float, stop: float) -> Chunk:
        self.played, times, labels = stop, [], []
        while self.ends_at < stop and self.begun < len(self.turns):
            turn = self.turns[self.begun]
            self.begun, self.began_at, self.ends_at = self.begun + 1, self.ends_at, self.ends_at + turn.length
            times.append(self.began_at)
            labels.append(turn.label)
        return Chunk.events(times, labels)

    def finish(self) -> Chunk:
        """Steps of no length may stand at the very end."""
        is_left = any(turn.length for turn in self.turns[self.begun :])
        return self.generate(self.played, self.played + (0 if is_left else TIME_TOLERANCE_S))

    def process(self, chunk: Chunk) -> None:
        awaited = self.turns[self.begun - 1].until if self.begun else ()
        for stamp, _ in timed_events(chunk, awaited):
            # An answer from before the step began is not an answer to it.
            if stamp >= self.began_at - TIME_TOLERANCE_S:
                self.ends_at = min(self.ends_at, max(stamp + self.answer_after, self.played))

    @command
    def next(self) -> str:
        """End the present step now."""
        if not self.begun or self._is_over():
            raise NodeError("no step is under way")
        self.ends_at = min(self.ends_at, self.played)
        return f"'{self.turns[self.begun - 1].label}' is ended"

    def _is_over(self) -> bool:
        return self.begun == len(self.turns) and self.played >= self.ends_at - TIME_TOLERANCE_S

    def status(self) -> Mapping[str, Any]:
        span = self.ends_at - self.began_at
        progress = min(1.0, (self.played - self.began_at) / span) if span else float(bool(self.begun))
        return {
            "step": self.turns[self.begun - 1].label if self.begun else None,
            "progress": round(progress, 3),
            "number": self.begun,
            "steps": len(self.turns),
            "ended_at": self.ends_at if self._is_over() else None,
        }


NODE_TYPES = {"protocol": Protocol}
