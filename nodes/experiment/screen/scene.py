"""What the subject is to see, and how cues change that. Nothing here draws or reads a clock."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from ....runtime import Duration, InputFile, hint
from ...signal.common import Keys
from ..layout import BACKSPACE, FREE, SPACE, SPELL

KINDS = ("blank", "cross", "flash", "bar", "keyboard")
COLORS = ("black", "white", "gray", "grey", "red", "green", "blue", "yellow", "orange", "cyan", "magenta")
BACKSPACES, SPACES = (BACKSPACE, "backspace"), (SPACE, " ", "space")
LINE = re.compile(r"(row|col) ([1-9]\d?)")
FLASH_S, PATCH_S = 0.1, 0.05
MOST_TYPED = 500


def _color(text: str) -> str:
    if text not in COLORS and not re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        raise ValueError(f"{text!r} is no color, by name or as '#rrggbb'. {hint(text, COLORS)}")
    return text


Color = Annotated[str, AfterValidator(_color)]
Length = Annotated[Duration, Field(gt=0, le=3600)]


class Picture(Keys):
    """Its parts may be combined."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    text: Annotated[str, Field(max_length=2000)] = ""
    image: InputFile | None = None
    cross: bool = False
    flash: bool = False
    bar: bool = False
    keyboard: bool = False
    color: Color | None = None
    length: Length | None = None


def _from_word(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value not in KINDS:
        raise ValueError(f"{value!r} is no picture. {hint(value, KINDS)} For words, write {{text: ...}}")
    return {} if value == "blank" else {value: True}


Shown = Annotated[Picture, BeforeValidator(_from_word, json_schema_input_type=Picture | str)]


@dataclass
class Scene:
    picture: Picture = field(default_factory=Picture)
    """It stays until a cue brings another."""
    brief: Picture | None = None
    """It is shown until `brief_until`, and so is `lit`."""
    lit: tuple[str, int] | None = None
    """`row` or `col` of the keyboard, and its number from 0."""
    brief_until: float = math.inf
    patch_until: float = math.inf
    """The photodiode's patch is white while this is finite."""
    to_copy: str = ""
    typed: str = ""
    level: float = math.nan
    """The feedback's newest value."""

    def brief_length(self, label: str, show: Mapping[str, Picture], flash_length: float) -> float | None:
        """How long this cue is shown for, if it does not stay."""
        if self.picture.keyboard and LINE.fullmatch(label):
            return flash_length
        picture = picture_for(label, show)
        return picture and (picture.length or (flash_length if picture.flash else None))

    def take(self, label: str, show: Mapping[str, Picture], is_brief: bool) -> bool:
        """False for a cue that changes nothing."""
        if self.picture.keyboard and (line := LINE.fullmatch(label)):
            self.brief, self.lit = None, (line[1], int(line[2]) - 1)
            return True
        if picture := picture_for(label, show):
            if is_brief:
                self.brief, self.lit = picture, None
            else:
                self.picture = picture
        return (self.picture.keyboard and self._type(label)) or picture is not None

    def _type(self, label: str) -> bool:
        if label.startswith(SPELL):
            self.to_copy = label.removeprefix(SPELL).replace(FREE, "")
        elif label in BACKSPACES:
            self.typed = self.typed[:-1]
        elif label in SPACES or len(label) == 1:
            self.typed = (self.typed + (" " if label in SPACES else label))[-MOST_TYPED:]
        else:
            return False
        return True

    @property
    def changes_at(self) -> float:
        return min(self.brief_until, self.patch_until)

    def expire(self, now: float) -> None:
        if now >= self.brief_until:
            self.brief, self.lit, self.brief_until = None, None, math.inf
        if now >= self.patch_until:
            self.patch_until = math.inf


def picture_for(label: str, show: Mapping[str, Picture]) -> Picture | None:
    fitting = (picture for key, picture in show.items() if key.endswith("*") and label.startswith(key[:-1]))
    return show.get(label) or next(fitting, None)
