"""The keyboard's keys, and the labels by which `keyboard` and `speller` speak of them."""

from typing import Annotated

from pydantic import AfterValidator, Field

from ...drivers.subject import attention
from ..signal.common import Label, repeated

MATRIX: list[str] = list(attention.MATRIX)
SPELL, FREE, SPACE, BACKSPACE = attention.SPELL, attention.FREE_LETTER, "_", "<"
MOST_LINES = 20


def _check(rows: list[str]) -> list[str]:
    keys = "".join(rows)
    if len({len(row) for row in rows}) > 1 or not 2 <= len(rows[0]) <= MOST_LINES:
        raise ValueError(f"the rows must be equally long, with 2 to {MOST_LINES} keys")
    if twice := repeated(keys):
        raise ValueError(f"'{twice[0]}' is there more than once. Give each key once")
    if FREE in keys or any(key.isspace() for key in keys):
        raise ValueError(f"'{FREE}' and spaces cannot be keys. '{SPACE}' types a space")
    return rows


Matrix = Annotated[list[Label], Field(min_length=2, max_length=MOST_LINES), AfterValidator(_check)]


def lines_of(matrix: list[str]) -> dict[str, str]:
    """The keys that each flash lights, by its label."""
    rows = {f"row {number}": row for number, row in enumerate(matrix, start=1)}
    columns = map("".join, zip(*matrix, strict=True))
    return rows | {f"col {number}": column for number, column in enumerate(columns, start=1)}


def typed(text: str, key: str) -> str:
    return text[:-1] if key == BACKSPACE else text + key.replace(SPACE, " ")
