"""Parameter types and input checks that the signal-processing nodes share."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from ...drivers.streams.markers import TRIGGER
from ...runtime import NodeError, Stream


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


def _distinct(labels: list[str]) -> list[str]:
    if twice := repeated(labels):
        raise ValueError(f"{', '.join(twice)} is listed more than once. List each once")
    return labels


# YAML reads a channel called 1 as a number.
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
