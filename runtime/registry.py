"""Finds a node class by its `type`: an entry point, built-in or not, or `file.py:Class`."""

import functools
import importlib.util
import sys
import traceback
import zlib
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import get_args

from .errors import NodeError, hint
from .node import Kind, Node
from .params import params_model

ENTRY_POINT_GROUP = "lslgraph.nodes"


@functools.cache
def installed_types() -> dict[str, EntryPoint]:
    # Ours come last, so that no plug-in can take the name of a built-in such as the stimulator.
    found = sorted(
        entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.module.startswith("lslgraph.")
    )
    return dict(sorted({point.name: point for point in found}.items()))


def locate(type_name: str, folder: Path) -> str:
    """`module:Class` or `/absolute/file.py:Class`, which any process can load."""
    file, _, class_name = type_name.rpartition(":")
    if file.endswith(".py"):
        return f"{(folder / file).absolute()}:{class_name}"
    if type_name.endswith(".py"):
        raise NodeError(f"'{type_name}' needs the name of its class too, as in {type_name}:MyNode")
    if file:
        raise NodeError(f"unknown node type '{type_name}'. Did you mean '{file}.py:{class_name}'?")
    if type_name not in installed_types():
        raise NodeError(f"unknown node type '{type_name}'. {hint(type_name, installed_types())}")
    point = installed_types()[type_name]
    return f"{point.module}:{point.attr}"


def load_class(location: str) -> type[Node]:
    source, _, class_name = location.rpartition(":")
    try:
        module = _import_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
        found = getattr(module, class_name, None)
        if not _is_node_class(found):
            defined = [name for name, value in vars(module).items() if _is_node_class(value, module)]
            raise NodeError(f"{source} has no Node subclass '{class_name}'. {hint(class_name, defined)}")
        assert found is not None
        reserved = {*dir(Node), "context", "input_streams"} & params_model(found).model_fields.keys()
    except NodeError:
        raise
    except (Exception, SystemExit) as error:
        raise NodeError(f"cannot load {source}: {describe_exception(error)}") from None
    if reserved:
        raise NodeError(f"{class_name} cannot have a parameter '{min(reserved)}': Node uses that name")
    for side, ports in (("inputs", found.inputs), ("outputs", found.outputs)):
        if not (isinstance(ports, Mapping) and all(kind in get_args(Kind) for kind in ports.values())):
            raise NodeError(
                f"{class_name}.{side} is {ports!r}. Map each port's name to 'signal', 'events' or 'any'"
            )
    return found


def describe_exception(error: BaseException) -> str:
    """One line, with the place in the user's code."""
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")
    ]
    frames = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    has_place = frames and not isinstance(error, SyntaxError)
    return f"{type(error).__name__}: {error}" + (
        f" ({frames[-1].filename}:{frames[-1].lineno})" if has_place else ""
    )


def _is_node_class(value: object, defined_in: ModuleType | None = None) -> bool:
    is_node = isinstance(value, type) and issubclass(value, Node)
    return is_node and (defined_in is None or value.__module__ == defined_in.__name__)


def _import_file(path: Path) -> ModuleType:
    # The name is the same in every process, as saved state refers to it, and shadows no other module.
    name = f"lslgraph_user_{zlib.crc32(str(path).encode()):08x}"
    if name in sys.modules:
        return sys.modules[name]
    if not path.is_file():
        beside = sorted(other.name for other in path.parent.glob("*.py"))
        raise NodeError(f"there is no file {path}. {hint(path.name, beside)}")
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
