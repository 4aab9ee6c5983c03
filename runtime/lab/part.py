"""One host's part of a plan as JSON, with the paths of the files that travel replaced by their new ones."""

import dataclasses
import os
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..contract.node import trait
from ..contract.params import params_model
from ..contract.registry import load_class
from ..graph.format import NodeSection
from ..graph.plan import Plan, PlannedNode, Ref, Route, RunOptions
from ..system.link import Message
from ..worker.assignment import context_from_json, context_to_json

PLAIN_FIELDS = (
    "name",
    "type",
    "host",
    "files",
    "paced_by_readers",
    "length",
    "has_unknown_input",
    "is_real",
    "keeps_lease",
)
SECTION_KEYS = {"type", "process", "restart", "watchdog", "start_timeout"}


def code_files(part: Plan) -> set[Path]:
    """The user's node files, and the Python files beside them, which they may import."""
    return {
        path for node in part.nodes.values() for file in node.code_files for path in file.parent.glob("*.py")
    }


def input_files(part: Plan) -> list[set[Path]]:
    """Each node's: those that it names, and their companions. A host needs all of one set in one place."""
    sets = []
    for node in part.nodes.values():
        files = set(_paths(params_model(node.node_class).model_validate(node.params).model_dump()))
        if companions := trait(node.node_class, "_companion_files"):
            files.update(companions(node.build()))
        sets.append({path for path in files if path.is_file()})
    return sets


def name_on_host(path: Path) -> str:
    """Its whole path, since a reader may go by the folders above it."""
    anchor, *names = Path(os.path.normpath(path.absolute())).parts
    return "/".join([f"{zlib.crc32(os.fsencode(anchor)):08x}", *names])


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | list | tuple):
        for child in value.values() if isinstance(value, dict) else value:
            yield from _paths(child)


def moved(value: Any, paths: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: moved(child, paths) for key, child in value.items()}
    if isinstance(value, list):
        return [moved(child, paths) for child in value]
    if not isinstance(value, str):
        return value
    file, _, class_name = value.rpartition(":")
    return f"{paths[file]}:{class_name}" if file in paths else paths.get(value, value)


def to_json(part: Plan, paths: Mapping[str, str]) -> Message:
    nodes = []
    for node in part.nodes.values():
        nodes.append(
            {name: getattr(node, name) for name in PLAIN_FIELDS}
            | {
                "location": moved(node.location, paths),
                "params": moved(node.params, paths),
                "section": node.section.model_dump(include=SECTION_KEYS),
                "inputs": node.inputs,
                "context": context_to_json(node.context),
            }
        )
    return {
        "name": part.name,
        "here": part.here,
        "journal_seconds": part.journal_seconds,
        "priority": part.priority,
        "peers": part.peers,
        "options": dataclasses.asdict(part.options),
        "routes": part.routes,
        "nodes": nodes,
    }


def from_json(fields: Message, folder: Path) -> Plan:
    nodes = {}
    for node in fields["nodes"]:
        built = {
            "node_class": load_class(node["location"]),
            "section": NodeSection.model_validate(node["section"]),
            "inputs": {name: Ref(*ref) for name, ref in node["inputs"].items()},
            "context": context_from_json(node["context"]),
        }
        nodes[node["name"]] = PlannedNode(**(node | built), folder=folder)
    routes = [Route(Ref(*ref), *rest) for ref, *rest in fields["routes"]]
    built = {"options": RunOptions(**fields["options"]), "routes": routes, "nodes": nodes}
    return Plan(**(fields | built), path=folder, network="lab", is_part=True)
