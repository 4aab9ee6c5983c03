"""A protocol's steps as they are written, and the flat course that they make."""

import random
from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from ...runtime import Duration
from ..signal.common import Keys, Label, SomeLabels, one_complaint

MAX_STEPS = 100_000
MAX_DEPTH = 8

Length = Annotated[
    Duration | tuple[Duration, Duration] | None,
    one_complaint("a duration such as 2 s, or a range such as [1 s, 3 s]"),
]


class Step(Keys):
    """One step or, with `steps`, a group of them."""

    label: Annotated[Label, Field(min_length=1)] | None = None
    """The event that marks its beginning. A group's marks each round."""
    length: Length = None
    """A duration, or a range to draw one from. With `until`, the longest that it waits."""
    until: SomeLabels | None = None
    """Labels on the input that end it. `next` waits for the command of that name."""
    repeat: Annotated[int, Field(ge=0, le=MAX_STEPS)] = 1
    """How many times it comes. 0 leaves it out."""
    shuffle: bool = False
    """Each round has the group's steps, and their repeats, in a new order."""
    steps: Annotated[list["Step"], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _is_step_or_group(self) -> Self:
        if self.steps:
            if self.length is not None or self.until:
                raise ValueError("a group lasts as long as its steps. Give `length` and `until` to those")
        elif self.label is None:
            raise ValueError("a step needs a `label`, or `steps` to make it a group")
        elif self.length is None and not self.until:
            raise ValueError(f"the step '{self.label}' needs a `length`, or a label to wait for in `until`")
        elif self.shuffle:
            raise ValueError(f"'{self.label}' has no `steps` to shuffle. Give `shuffle` to its group")
        elif isinstance(self.length, tuple) and self.length[0] > self.length[1]:
            raise ValueError(f"the range of '{self.label}' runs backwards. Give [shortest, longest]")
        return self


class Turn(NamedTuple):
    """A step at its place in the course. Its length is infinite if only a label can end it."""

    label: str
    length: float
    until: Sequence[str] = ()


def written(steps: Sequence[Step]) -> Iterator[Step]:
    """Every step and group that comes at all, once."""
    for step in steps:
        if step.repeat:
            yield step
            yield from written(step.steps or ())


def depth(steps: Sequence[Step]) -> int:
    return max((1 + depth(step.steps) for step in steps if step.steps), default=0)


def count(steps: Sequence[Step]) -> int:
    """The turns that `course` would give. An empty round counts as one, since it takes as long to draw."""
    return sum(step.repeat * max(1, bool(step.label) + count(step.steps or ())) for step in steps)


def course(steps: Sequence[Step], draws: random.Random, shuffle: bool = False) -> Iterator[Turn]:
    rounds = [step for step in steps for _ in range(step.repeat)]
    # Of the generator's methods, only `random` is promised to stay the same in later Pythons.
    for step in sorted(rounds, key=lambda _: draws.random()) if shuffle else rounds:
        if step.label:
            yield Turn(step.label, _length(step, draws), step.until or ())
        yield from course(step.steps or (), draws, step.shuffle)


def _length(step: Step, draws: random.Random) -> float:
    if isinstance(step.length, tuple):
        shortest, longest = step.length
        return shortest + (longest - shortest) * draws.random()
    if step.length is None:
        return float("inf") if step.until else 0.0
    return step.length
