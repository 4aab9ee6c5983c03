"""`lslgraph report`"""

import contextlib
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...runtime.contract.errors import UserError
from ...runtime.runs.folder import FORMAT_VERSION, RunFolder

if TYPE_CHECKING:
    from ...drivers.files.xdf.overview import Overview


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.", show_default=False)],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="By default report.html in the run folder."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the page if it exists.")] = False,
) -> None:
    """Write one self-contained HTML page about a run."""
    import yaml

    from ..recordings import DAMAGED, damaged
    from ..report_page import page
    from ..report_phase import phase_section

    folder = RunFolder(run.parent if run.is_file() else run)
    target = out or folder.path / "report.html"
    if target.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"the report is HTML, so {target} should end in .html")
    if target.exists() and not force:
        raise UserError(f"{target} exists. Add --force to replace it, or name another with --out")
    try:
        facts = json.loads(folder.manifest.read_bytes())
        if facts["format"] > FORMAT_VERSION:
            raise UserError(f"{run} was written by a later lslgraph. Upgrade this one")
        graph = yaml.safe_load(folder.graph.read_bytes())
        events = []
        for line in folder.events.read_bytes().splitlines():
            with contextlib.suppress(ValueError):  # a crash can cut the last line short
                events.append(json.loads(line))
        names = [name for names in facts["files"].values() for name in names if name.lower().endswith(".xdf")]
        phase = phase_section(graph["nodes"], events, [folder.path / name for name in names])
        text = page(facts, graph, events, {name: _overview(folder.path / name) for name in names}, phase)
    except OSError as error:
        raise UserError(f"{run} is not a whole run folder: {error.filename}: {error.strerror}") from None
    except (*DAMAGED, yaml.YAMLError) as error:
        raise damaged(run, "run.json, graph.yaml or events.jsonl", error) from None
    try:
        target.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise UserError(f"cannot write {target}: {error.strerror}. Name another file with --out") from None
    print(f"Wrote {target}")


def _overview(path: Path) -> "Overview | str":
    from ...drivers.files.errors import RecordingError
    from ...drivers.files.xdf.overview import overview
    from ..progress import progress_bar

    with progress_bar("Reading") as advance:
        try:
            return overview(path, advance)
        except RecordingError as error:
            print(f"notice: {error}", file=sys.stderr)
            return str(error)
