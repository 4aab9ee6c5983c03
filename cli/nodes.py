"""`lslgraph nodes`"""

import inspect
import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from .columns import print_columns

TYPE_WORDS = {"string": "text", "boolean": "true or false", "object": "mapping"}
BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}


def nodes(
    type_name: Annotated[str | None, typer.Argument(metavar="[TYPE]", show_default=False)] = None,
) -> None:
    """List the node types, or describe one: its ports, parameters and commands."""
    from ..runtime.commands import commands_of, usage
    from ..runtime.reference import loadable_types, params_schema, summary
    from ..runtime.registry import load_class, locate

    if type_name is None:
        print_columns([[name, summary(node_class)] for name, node_class in loadable_types().items()])
        return
    node_class = load_class(locate(type_name, Path.cwd()))
    print(f"{type_name}\n\n{inspect.cleandoc(node_class.__doc__ or '')}\n")
    for title, ports in (("Inputs", node_class.inputs), ("Outputs", node_class.outputs)):
        listed = [f"{'a list' if port == '*' else port} ({kind})" for port, kind in ports.items()]
        print(f"{title}: {', '.join(listed) or 'none'}")
    schema = params_schema(node_class)
    if schema["properties"]:
        print("\nParameters (* can be set during a run):")
    for name, field in schema["properties"].items():
        star = "*" if node_class.adjustable is None or name in node_class.adjustable else ""
        default = (
            "required"
            if name in schema.get("required", ())
            else f"default {json.dumps(field.get('default'))}"
        )
        _print_entry(f"{name}{star}: {_type_of(field)}; {default}", field.get("description", ""))
    if commands := commands_of(node_class):
        print("\nCommands:")
    for name, method in commands.items():
        _print_entry(usage(name, method), " ".join((method.__doc__ or "").split()))


def _print_entry(heading: str, text: str) -> None:
    print(
        "\n".join(
            [f"  {heading}", *textwrap.wrap(text, 100, initial_indent=" " * 6, subsequent_indent=" " * 6)]
        )
    )


def _type_of(field: dict[str, Any]) -> str:
    if "anyOf" in field:
        return " or ".join(_type_of(option) for option in field["anyOf"])
    if "enum" in field or "const" in field:
        return " | ".join(map(str, field.get("enum") or [field["const"]]))
    if "format" in field:
        return "duration" if field["format"] == "time span" else field["format"]
    if isinstance(field.get("type"), list):
        return " or ".join(_type_of(field | {"type": kind}) for kind in field["type"])
    if field.get("type") == "array":
        return f"list of {_type_of(field['items'])}" if field.get("items") else "list"
    kind: str = field.get("type", "object" if "$ref" in field else "anything")
    bounds = [f"{sign} {field[key]:g}" for key, sign in BOUNDS.items() if key in field]
    return " ".join([TYPE_WORDS.get(kind, kind), *bounds])
