"""YAML as a tree whose items remember their line and their spelling.

Scalars follow YAML 1.2, so `NO` and `on` are text and `1e-5` is a number. No tag builds an object.
"""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from .problems import GraphError, Place, Problem

MAX_FILE_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_ITEMS = 100_000

INTEGER = re.compile(r"[-+]?\d{1,30}|0x[0-9a-fA-F]{1,30}", re.ASCII)
ZERO_PADDED = re.compile(r"0\d+", re.ASCII)
DECIMAL = re.compile(r"[-+]?(\d{1,30}\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# Inside `{...}` and `[...]`, YAML takes the braces of `${name}` for its own. They are hidden from it.
VARIABLE_BRACES = re.compile(r"\$\{(\w+)\}")
UNHIDE_BRACES = str.maketrans("\ue000\ue001", "{}")
UNDECODABLE = "\ufffd"
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class Item:
    """`value` is a dict of items, a list of items or a scalar. In a mapping, `place` is that of the key."""

    value: Any
    place: Place
    spelling: str = ""
    size: int = 1
    depth: int = 0

    def children(self) -> list["Item"]:
        if isinstance(self.value, dict):
            return list(self.value.values())
        return self.value if isinstance(self.value, list) else []

    def entries(self) -> dict[str, "Item"]:
        return self.value if isinstance(self.value, dict) else {}

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        return [item.plain() for item in self.value] if isinstance(self.value, list) else self.value

    def measured(self) -> "Item":
        """Refuses a tree that aliases or variables have blown up, without walking it."""
        self.size = 1 + sum(child.size for child in self.children())
        self.depth = 1 + max((child.depth for child in self.children()), default=0)
        if self.size > MAX_ITEMS:
            raise _too_many(self.place)
        if self.depth > MAX_DEPTH:
            raise _too_deep(self.place)
        return self


def _refusal(place: Place, message: str) -> GraphError:
    return GraphError(Problem(place, message))


def _too_many(place: Place) -> GraphError:
    return _refusal(place, f"this expands to more than {MAX_ITEMS:,} values, which is the limit")


def _too_deep(place: Place) -> GraphError:
    return _refusal(place, f"this is nested more than {MAX_DEPTH} deep, which is the limit")


def scalar(text: str, place: Place) -> Item:
    """An unquoted scalar."""
    value: Any = WORDS.get(text.lower(), text)
    if ZERO_PADDED.fullmatch(text):
        return Item(text, place, text)  # a name such as 007; a numeric parameter still reads it as 7
    if INTEGER.fullmatch(text):
        value = int(text, 16 if "x" in text else 10)
    elif DECIMAL.fullmatch(text):
        value = float(text)
    return Item(value, place, text)


def from_plain(value: Any, place: Place) -> Item:
    if isinstance(value, dict):
        return Item({key: from_plain(child, place) for key, child in value.items()}, place)
    if isinstance(value, list):
        return Item([from_plain(child, place) for child in value], place)
    return Item(value, place, str(value))


def read_file(path: Path, problems: list[Problem]) -> Item:
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise _refusal(place, f"cannot read the file: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise _refusal(place, "the file is over 1 MB, which is the limit for a graph. Is it the right file?")
    return parse(_decode(content), place.file, problems)


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    # Bytes of an unknown code page do no harm in a comment. In a value they are refused later.
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return re.sub(r"(?<![^\r\n])[ \xa0]+|(?<=[:-])\xa0", lambda spaces: " " * len(spaces[0]), text)


def parse(text: str, file: str, problems: list[Problem], numbered: bool = True) -> Item:
    """Problems that leave a usable tree are added to `problems`; others raise GraphError."""
    builder = _Builder(problems)
    try:
        for event in yaml.parse(VARIABLE_BRACES.sub("$\ue000\\1\ue001", text), LOADER):
            builder.take(event, Place(file, event.start_mark.line + 1 if numbered else 0))
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file, numbered) from None
    except (yaml.YAMLError, UnicodeError):
        raise _refusal(Place(file), "this holds control characters, so it is not YAML text") from None
    return builder.root or Item(None, Place(file))


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str, numbered: bool) -> GraphError:
    line = error.problem_mark.line if error.problem_mark else 0
    if "nesting depth" in str(error.problem):
        return _too_deep(Place(file, line + 1 if numbered else 0))
    message = f"this is not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line != line:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    written = "".join(text.splitlines()[line : line + 1])
    if re.match(" *\t", written):
        message += ". Indent with spaces, not tabs"
    elif written.startswith("```"):
        message += ". Remove the Markdown fence lines (```)"
    elif "escape" in str(error.problem) or "hex" in str(error.problem):
        message += ". Put a Windows path in single quotes"
    else:
        message += ". Check the indentation, brackets and quotes"
    return _refusal(Place(file, line + 1 if numbered else 0), message)


@dataclass
class _Open:
    item: Item
    anchor: str | None
    key: Item | None = None
    merged: list[Item] = field(default_factory=list)


class _Builder:
    def __init__(self, problems: list[Problem]) -> None:
        self.root: Item | None = None
        self._problems = problems
        self._open: list[_Open] = []
        self._count = 0
        self._anchors: dict[str | None, Item] = {}

    def take(self, event: Any, place: Place) -> None:
        tag = getattr(event, "tag", None)
        if tag and not re.fullmatch(r"!|tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)", tag):
            raise _refusal(place, f"the tag '{tag}' is not allowed. Write a plain value")
        if isinstance(event, yaml.CollectionStartEvent):
            if len(self._open) >= MAX_DEPTH:
                raise _too_deep(place)
            value = {} if isinstance(event, yaml.MappingStartEvent) else []
            self._open.append(_Open(Item(value, place), event.anchor))
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = self._open.pop()
            for source in closed.merged:
                closed.item.value = source.value | closed.item.value
            self._add(closed.item.measured(), closed.anchor)
        elif isinstance(event, yaml.ScalarEvent):
            text = event.value.translate(UNHIDE_BRACES)
            if UNDECODABLE in text:
                message = f"'{text}' is not UTF-8. Save the file as UTF-8"
                self._problems.append(Problem(place, message, UNDECODABLE))
            if "\0" in text:
                raise _refusal(place, "this holds the character \\0. Put a Windows path in single quotes")
            is_text = event.style or (tag or "").endswith("str")
            self._add(Item(text, place, text) if is_text else scalar(text, place), event.anchor)
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _refusal(place, f"*{event.anchor} has no finished anchor &{event.anchor} before it")
            self._add(self._anchors[event.anchor], None)

    def _add(self, item: Item, anchor: str | None) -> None:
        self._anchors[anchor] = item
        self._count += 1
        if self._count > MAX_ITEMS:
            raise _too_many(item.place)
        if not self._open:
            if self.root and item.value is not None:
                raise _refusal(item.place, "a second YAML document starts here. A graph file holds one")
            self.root = self.root or item
            return
        parent = self._open[-1]
        if isinstance(parent.item.value, list):
            parent.item.value.append(item)
        elif parent.key is None:
            if isinstance(item.value, dict | list):
                raise _refusal(item.place, "a key must be a plain name")
            parent.key = item
        else:
            self._set(parent, parent.key, item)
            parent.key = None

    def _set(self, parent: _Open, key: Item, item: Item) -> None:
        mapping = parent.item.value
        if key.spelling == "<<":
            sources = item.value if isinstance(item.value, list) else [item]
            if len(sources) > MAX_DEPTH or not all(isinstance(source.value, dict) for source in sources):
                raise _refusal(key.place, f"`<<` takes a mapping, or a list of up to {MAX_DEPTH}")
            parent.merged += sources
        elif key.spelling in mapping:
            first = mapping[key.spelling].place.line
            where = f", first given on line {first}" if first else ""
            message = f"duplicate key '{key.spelling}'{where}. Keep one"
            self._problems.append(Problem(key.place, message))
        else:
            mapping[key.spelling] = Item(item.value, key.place, item.spelling, item.size, item.depth)
