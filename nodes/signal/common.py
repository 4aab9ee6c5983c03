"""Types, input checks and ways to read events that the nodes share."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from ...drivers.files.channels import TRIGGER
from ...runtime import Chunk, NodeError, Stream, hint

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
MAD_TO_DEVIATION = 1.4826


class Keys(BaseModel):
    """A parameter that is a mapping of fixed keys."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)


def as_list(value: Any) -> Any:
    """Lets one item stand for a list of one."""
    return [value] if isinstance(value, str | int | float) else value


def one_complaint(expected: str) -> WrapValidator:
    """Gives a union one error that says what it takes, in place of an error for each alternative."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"found {value!r:.200}. Give {expected}") from None

    return WrapValidator(validate)


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def require_regular(stream: Stream) -> None:
    if stream.rate <= 0:
        raise NodeError(
            "the input has an irregular rate. Put a `resample` node before this one, "
            "or give the source its true `rate`"
        )


def trigger_columns(stream: Stream) -> list[int]:
    """They hold codes, which arithmetic would destroy."""
    return [column for column, channel in enumerate(stream.channels) if channel.type.title() == TRIGGER]


def chosen_columns(stream: Stream, channels: Sequence[str] | None) -> list[int]:
    """By default all but the triggers, whose codes would give a classifier the answer."""
    if channels is not None:
        return stream.indices(channels, "channels")
    triggers = trigger_columns(stream)
    return [column for column in range(len(stream.channels)) if column not in triggers] or triggers


def only_column(stream: Stream, channel: str | None) -> int:
    if channel is None and len(stream.channels) > 1:
        raise NodeError(f"name one of the input's channels. {hint('', stream.labels)}", "channel")
    return 0 if channel is None else stream.indices([channel], "channel")[0]


def timed_events(chunk: Chunk, wanted: Container[str] | None = None) -> Iterator[tuple[float, str]]:
    """The stamp and label of each, unless its stamp is no number."""
    for stamp, label in zip(chunk.times.tolist(), chunk.labels, strict=True):
        if math.isfinite(stamp) and (wanted is None or label in wanted):
            yield stamp, label


def only_labels(chunk: Chunk, wanted: Container[str] | None) -> Chunk:
    rows = [row for row, label in enumerate(chunk.labels) if wanted is None or label in wanted]
    return Chunk(chunk.data[rows], chunk.times[rows])


def _distinct(labels: list[str]) -> list[str]:
    if twice := repeated(labels):
        raise ValueError(f"{', '.join(twice)} is listed more than once. List each once")
    return labels


# YAML reads a channel called 1 as a number.
Text = Annotated[str, Field(coerce_numbers_to_str=True)]
Label = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) is int else value),
    WithJsonSchema({"type": ["string", "integer"]}),
]
Labels = Annotated[
    list[Label],
    BeforeValidator(as_list),
    AfterValidator(_distinct),
    WithJsonSchema({"type": ["array", "string", "integer"], "items": {"type": ["string", "integer"]}}),
]
SomeLabels = Annotated[Labels, Field(min_length=1)]
InputChannels = Annotated[Labels, Field(json_schema_extra={"control": {"kind": "input_channels"}})]
