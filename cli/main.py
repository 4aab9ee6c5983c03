"""The `lslgraph` command. Each command imports what it needs only when it runs, so that help is quick."""

import io
import os
import sys
from typing import Annotated

import typer

from ..runtime.contract.errors import UserError
from .commands import (
    check,
    demo,
    emulate,
    export,
    graphs,
    logs,
    mark,
    new,
    nodes,
    probe,
    record,
    repair,
    report,
    restart,
    run,
    schema,
    send,
    status,
    stop,
    streams,
    view,
)
from .commands.doctor import doctor
from .commands.laplacian_table import laplacian_table
from .commands.score import score
from .commands.set import set_
from .help import Command, Commands

app = typer.Typer(
    cls=Commands,
    epilog="`lslgraph COMMAND --help` says more about each.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
COMMANDS = {
    "Build and run a graph": (
        demo.demo,
        graphs.graphs,
        new.new,
        nodes.nodes,
        schema.schema,
        check.check,
        run.run,
    ),
    "Act on a running graph": (
        status.status,
        logs.logs,
        view.view,
        mark.mark,
        set_,
        send.send,
        restart.restart,
        stop.stop,
    ),
    "Streams and instruments": (doctor, streams.streams, record.record, probe.probe, emulate.emulate),
    "Recordings and analysis": (report.report, export.export, repair.repair, score, laplacian_table),
}
for heading, commands in COMMANDS.items():
    for command in commands:
        name = command.__name__.rstrip("_").replace("_", "-")
        app.command(name, cls=Command, rich_help_panel=heading)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"lslgraph {version('lslgraph')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Run closed-loop experiments as YAML graphs of processes joined by Lab Streaming Layer."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would give files and pipes a code page that lacks most letters.
            is_narrow = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(
                encoding="utf-8" if is_narrow else None, errors="backslashreplace", line_buffering=True
            )
    try:
        app(prog_name="lslgraph")
    except UserError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
