"""`lslgraph nodes`"""

import inspect
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from ..columns import print_columns
from ..parameter_words import type_words, value_words

if TYPE_CHECKING:
    from ...runtime import Node


def nodes(
    type_name: Annotated[str | None, typer.Argument(metavar="TYPE", help="The one to describe.")] = None,
) -> None:
    """List the node types, or describe one: its ports, parameters and commands."""
    from ...runtime.contract.registry import load_class, locate
    from ...runtime.graph.reference import loadable_types, summary

    if type_name is None:
        print_columns([[name, summary(node_class)] for name, node_class in loadable_types().items()])
        return
    node_class = load_class(locate(type_name, Path.cwd()))
    print(f"{type_name}\n\n{inspect.cleandoc(node_class.__doc__ or '')}\n")
    print(f"Inputs: {inputs_text(node_class)}\nOutputs: {ports_text(node_class.outputs)}")
    if parameters := parameters_of(node_class):
        print("\nParameters (* can be set during a run):")
    for name, kind, default, adjustable, description in parameters:
        value = {None: "required", "null": "optional"}.get(default, f"default {default}")
        _print_entry(f"{name}{'*' if adjustable else ''}: {kind}; {value}", description)
    if commands := command_help(node_class):
        print("\nCommands:")
    for call, description in commands.items():
        _print_entry(call, description)


class Parameter(NamedTuple):
    name: str
    type: str
    default: str | None
    """As it is written in a graph, or None if the parameter is required."""
    adjustable: bool
    description: str


def inputs_text(node_class: "type[Node]") -> str:
    from ...runtime.contract.node import own_setting

    optional = own_setting(node_class, "optional_inputs")
    return ports_text(
        {port: f"{kind}, optional" if port in optional else kind for port, kind in node_class.inputs.items()}
    )


def ports_text(ports: Mapping[str, str]) -> str:
    return (
        ", ".join(f"{'a list' if port == '*' else port} ({kind})" for port, kind in ports.items()) or "none"
    )


def parameters_of(node_class: "type[Node]") -> list[Parameter]:
    from ...runtime.graph.reference import params_schema

    schema = params_schema(node_class)
    definitions = schema.get("$defs", {})
    return [
        Parameter(
            name,
            type_words(field, definitions),
            None
            if name in schema.get("required", ())
            else value_words(field.get("default"), field, definitions),
            node_class.adjustable is None or name in node_class.adjustable,
            field.get("description", ""),
        )
        for name, field in schema["properties"].items()
    ]


def command_help(node_class: "type[Node]") -> dict[str, str]:
    """What each command does, by its usage line."""
    from ...runtime.contract.commands import commands_of, usage

    return {
        usage(name, method): " ".join((method.__doc__ or "").split())
        for name, method in commands_of(node_class).items()
    }


def _print_entry(heading: str, text: str) -> None:
    print(
        "\n".join(
            [f"  {heading}", *textwrap.wrap(text, 100, initial_indent=" " * 6, subsequent_indent=" " * 6)]
        )
    )
