"""The names that users write, by their owner. At a release, run this file to add them to names.yaml."""

import importlib
import inspect
from pathlib import Path

import typer.main
import yaml

from lslgraph.cli.main import app
from lslgraph.runtime.contract.commands import commands_of
from lslgraph.runtime.graph.reference import graph_schema, loadable_types

STORED = Path(__file__).with_name("names.yaml")
MODULES = ("lslgraph.runtime", "lslgraph.runtime.testing", "lslgraph.runtime.script")


def released_names():
    return {owner: set(names) for owner, names in yaml.safe_load(STORED.read_bytes()).items()}


def present_names():
    found = [*_in_graphs(), *_of_commands("lslgraph", typer.main.get_command(app)), *_in_python()]
    return {owner: set(names) for owner, names in found}


def _in_graphs():
    schema = graph_schema()
    for owner, model in {"graph": schema, **schema["$defs"]}.items():
        fields = model.get("properties", {})
        yield f"keys of {owner}", fields
        for key, field in fields.items():
            yield f"choices of {owner}.{key}", _choices(field)
    for name, node in loadable_types().items():
        yield f"inputs of {name}", node.inputs
        yield f"outputs of {name}", node.outputs
        yield f"commands of {name}", commands_of(node)


def _choices(field):
    own = [*field.get("enum", []), *([field["const"]] if "const" in field else [])]
    return [*map(str, own), *(choice for option in field.get("anyOf", []) for choice in _choices(option))]


def _of_commands(line, command):
    flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag[0] == "-"]
    inner = getattr(command, "commands", {})
    yield line, [*flags, *inner]
    for name, each in inner.items():
        yield from _of_commands(f"{line} {name}", each)


def _in_python():
    for module in map(importlib.import_module, MODULES):
        yield module.__name__, module.__all__
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value):
                yield f"{name}()", inspect.signature(value).parameters
            elif inspect.isclass(value) and not issubclass(value, Exception):
                members = {*dir(value), *inspect.get_annotations(value)}
                yield name, [member for member in members if not member.startswith("_")]


if __name__ == "__main__":
    names = released_names()
    for owner, present in present_names().items():
        names.setdefault(owner, set()).update(present)
    listed = {owner: sorted(each) for owner, each in names.items() if each}
    STORED.write_text(yaml.safe_dump(listed, default_flow_style=None, width=110), encoding="utf-8")
