"""A parameter's JSON Schema in plain words, and its default as one would write it in a graph."""

import json
import re
from typing import Any

Schema = dict[str, Any]

NOUNS = {"string": "text", "boolean": "true or false", "integer": "whole number", "object": "mapping"}
PLURALS = {"true or false": "true or false values"}
COUNTS = {2: "pair of", 3: "three", 4: "four"}
UNITS = (("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("us", 1e-6))


def type_words(field: Schema, definitions: Schema) -> str:
    """Null is named only where it is not the default, since leaving the parameter out then does the same."""
    options = _options(field, definitions)
    if field.get("default", ...) is None:
        options = [option for option in options if option.get("type") != "null"]
    return _either(_phrases(options, definitions))


def value_words(value: Any, field: Schema, definitions: Schema) -> str:
    options = _options(field, definitions)
    if isinstance(value, dict):
        known = next((option["properties"] for option in options if "properties" in option), {})
        pairs = (f"{key}: {value_words(one, known.get(key, {}), definitions)}" for key, one in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        item = {"anyOf": [item for option in options for item in _items(option)] or [{}]}
        return "[" + ", ".join(value_words(one, item, definitions) for one in value) + "]"
    is_duration = any(option.get("type") == "duration" for option in options)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _duration(value) if is_duration else _number(value)
    if isinstance(value, str) and (is_duration or _needs_no_quotes(value)):
        return value
    return json.dumps(value, ensure_ascii=False)


def _options(field: Schema, definitions: Schema) -> list[Schema]:
    """Every kind of value that is allowed, with unions and references taken apart."""
    if "$ref" in field:
        return _options(definitions[field["$ref"].rpartition("/")[2]], definitions)
    if inner := field.get("anyOf") or field.get("oneOf"):
        return [option for one in inner for option in _options(one, definitions)]
    kinds = field.get("type")
    if kinds == ["number", "string"]:  # seconds, or a number with a unit
        return [{"type": "duration"}]
    if isinstance(kinds, list):
        # An integer stands beside text here only so that a label such as 5 needs no quotes.
        return [field | {"type": kind} for kind in kinds if kind != "integer" or "string" not in kinds]
    return [field]


def _items(option: Schema) -> list[Schema]:
    return option.get("prefixItems") or ([option["items"]] if option.get("items") else [])


def _phrases(options: list[Schema], definitions: Schema, plural: bool = False) -> list[str]:
    singles = [option for option in options if option.get("type") != "array"]
    phrases = [phrase for option in singles for phrase in _single(option, plural)]
    for option in (option for option in options if option.get("type") == "array"):
        items = [one for item in _items(option) for one in _options(item, definitions)]
        # A list in a list is not gone into, so a type that contains itself comes to an end.
        inner = [] if plural else _phrases(items, definitions, plural=True)
        count = option.get("maxItems") if option.get("minItems") == option.get("maxItems") else None
        if plural:
            phrases.append("pairs" if count == 2 else "lists")
        elif count:
            phrases.append(f"{COUNTS.get(count, count)} {_either(inner) or 'values'}")
        else:
            phrases.append(f"list of {_either(inner)}" if inner else "list")
    return sorted(dict.fromkeys(phrases), key=lambda phrase: phrase == "null")


def _single(option: Schema, plural: bool) -> list[str]:
    if "enum" in option or "const" in option:
        return [f"`{value_words(value, {}, {})}`" for value in option.get("enum") or [option["const"]]]
    kind: str = option.get("type", "any value")
    noun = "path" if option.get("format") == "path" else NOUNS.get(kind, kind)
    if plural and noun != "null":
        noun = PLURALS.get(noun, f"{noun}s")
    return [f"{noun} {_bounds(option)}".strip()]


def _bounds(option: Schema) -> str:
    least, above, most, below = (
        _number(option[key]) if key in option else None
        for key in ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum")
    )
    if least and most:
        return f"from {least} to {most}"
    if least and not below:
        return f"from {least} up"
    words = {"from": least, "above": above, "up to": most, "below": below}
    return " and ".join(f"{word} {bound}" for word, bound in words.items() if bound)


def _either(phrases: list[str]) -> str:
    if len(phrases) < 2:
        return "".join(phrases)
    has_long = any(" " in phrase for phrase in phrases[:-1])
    return ", ".join(phrases[:-1]) + (", or " if has_long else " or ") + phrases[-1]


def _number(value: float) -> str:
    """Without an exponent, which YAML reads as text unless it has a point and a sign."""
    text = f"{value:.15f}".rstrip("0").rstrip(".")
    shortest = repr(value).removesuffix(".0")
    return text if "e" in shortest and float(text) == value else shortest


def _duration(seconds: float) -> str:
    for unit, size in UNITS:
        count = round(seconds / size, 9)
        if abs(count) >= 1 and (count.is_integer() or size <= 1):
            return f"{_number(count)} {unit}"
    return f"{_number(seconds)} s"


def _needs_no_quotes(text: str) -> bool:
    is_word = re.fullmatch(r"[A-Za-z_/][\w/.]*", text) is not None
    return is_word and text.lower() not in ("true", "false", "null", "yes", "no", "on", "off")
