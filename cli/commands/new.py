"""`lslgraph new`"""

import json
import keyword
import re
import sys
from enum import StrEnum
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from ...runtime.contract.errors import UserError
from ...runtime.system.processes import reserved_on_windows

SCHEMA_FILE = Path("graph.schema.json")
SCHEMA_LINE = "# yaml-language-server: $schema="
LARGEST_GRAPH_BYTES = 1 << 20


class Kind(StrEnum):
    graph = "graph"
    node = "node"
    plugin = "plugin"


def new(
    kind: Annotated[Kind, typer.Argument(help="graph, node or plugin.")],
    name: Annotated[str, typer.Argument(help="Its name, such as alpha_power.")],
    source: Annotated[
        str | None,
        typer.Option("--from", metavar="GRAPH", help="Copy a graph: a file, or one of `lslgraph graphs`."),
    ] = None,
) -> None:
    """Write a starter graph, a node with its test, or a plug-in package, in this folder."""
    _check_name(kind, name)
    if source is not None and kind is not Kind.graph:
        raise UserError(f"--from copies a graph, and a {kind} has nothing to start from. Leave it out.")
    files, steps = (
        _graph(name, source) if kind is Kind.graph else _node(name) if kind is Kind.node else _plugin(name)
    )
    for top in (Path(path.parts[0]) for path in files):
        if top.exists() or top.is_symlink():
            raise UserError(f"{top} exists already, so nothing was written. Choose another name, or move it.")
    for path, text in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise UserError(f"Cannot write {path}: {error.strerror}.") from None
        print(f"Wrote {path}")
    print("\nNext:", *steps, sep="\n  ")


def _check_name(kind: Kind, name: str) -> None:
    from importlib.util import find_spec

    from ...runtime.contract.registry import installed_types

    is_graph = kind is Kind.graph
    if not re.fullmatch(r"[A-Za-z][\w-]*" if is_graph else r"[a-z](_?[a-z0-9])*", name, re.ASCII):
        allowed = "letters, digits, - and _" if is_graph else "small letters, digits and _ between words"
        reason = f"start with a letter and use only {allowed}, with no folder or extension"
    elif reserved_on_windows(name):
        reason = "Windows keeps it for a device"
    elif is_graph:
        return
    elif keyword.iskeyword(name) or keyword.iskeyword(_class_name(name)):
        reason = "it is a Python keyword"
    elif name in installed_types():
        reason = "there is a node type of that name"
    elif name in sys.stdlib_module_names or find_spec(name):
        reason = "it would hide the Python module of that name"
    elif name in ("node", "chunk", "gap", "conftest") or name.startswith("test_"):
        reason = "the node's own code or pytest uses it"
    else:
        return
    raise UserError(f"A {kind} cannot be called {name!r}: {reason}. Try a name such as alpha_power.")


def _class_name(name: str) -> str:
    return "".join(word.capitalize() for word in name.split("_"))


def _fill(template: str, name: str, **fields: str) -> str:
    text = (Path(__file__).parents[1] / "templates" / f"{template}.tmpl").read_text(encoding="utf-8")
    return Template(text).substitute(fields, name=name, cls=_class_name(name))


def _copy(name: str, source: str) -> str:
    """The text stays as it is, with its comments, but for the name."""
    import yaml

    from ...runtime.graph.finding import find_graph, shipped_graphs

    path = find_graph(source)
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_GRAPH_BYTES:
            raise UserError(f"{path} is not a graph file. Name one, or one of `lslgraph graphs`.")
        text = path.read_text(encoding="utf-8-sig")
        root = yaml.compose(text, yaml.SafeLoader)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise UserError(f"{path} is not a graph in UTF-8. Save it as UTF-8.") from None
    except (ValueError, yaml.YAMLError, RecursionError):
        root = text = ""
    top = {str(key.value): value for key, value in root.value} if isinstance(root, yaml.MappingNode) else {}
    if "nodes" not in top:
        raise UserError(f"{path} is not a graph. `lslgraph check {path}` says why.")
    if old := top.get("name"):  # without one, a graph is called after its file
        after = "\n" * (getattr(old, "style", None) in ("|", ">"))
        text = f'{text[: old.start_mark.index]}"{name}"{after}{text[old.end_mark.index :]}'
    if path not in shipped_graphs().values() and path.resolve().parent != Path.cwd().resolve():
        print(f"Files that it names are not copied, and are looked for here rather than in {path.parent}.")
    return text if text.startswith(SCHEMA_LINE) else f"{SCHEMA_LINE}{SCHEMA_FILE}\n{text}"


def _graph(name: str, source: str | None) -> tuple[dict[Path, str], list[str]]:
    from ...runtime.graph.reference import graph_schema

    files = {Path(f"{name}.yaml"): _fill("graph.yaml", name) if source is None else _copy(name, source)}
    if not SCHEMA_FILE.exists():
        files[SCHEMA_FILE] = json.dumps(graph_schema(), indent=2) + "\n"
    options = "--duration 10" if source is None else "--sim"
    return files, [f"lslgraph check {name}.yaml", f"lslgraph run {name}.yaml {options}"]


def _node(name: str) -> tuple[dict[Path, str], list[str]]:
    files = {
        Path(f"{name}.py"): _fill("node.py", name),
        Path(f"test_{name}.py"): _fill("test_node.py", name, module=name),
    }
    return files, [
        "python -m pip install pytest",
        f"python -m pytest test_{name}.py",
        f"# and in a graph in this folder, `type: {name}.py:{_class_name(name)}`",
    ]


def _plugin(name: str) -> tuple[dict[Path, str], list[str]]:
    # Under src/, as the project's folder has the package's name and would otherwise be imported for it.
    files = {
        Path(name, "pyproject.toml"): _fill("pyproject.toml", name),
        Path(name, "README.md"): _fill("README.md", name),
        Path(name, "src", name, "__init__.py"): '"""Node types for lslgraph."""\n',
        Path(name, "src", name, "node.py"): _fill("node.py", name),
        Path(name, "tests", f"test_{name}.py"): _fill("test_node.py", name, module=f"{name}.node"),
    }
    return files, [
        f"python -m pip install pytest -e ./{name}",
        f"python -m pytest {name}",
        f"lslgraph nodes {name}",
    ]
