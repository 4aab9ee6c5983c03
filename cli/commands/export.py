"""`lslgraph export`"""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from ...runtime.contract.errors import UserError
from ..recordings import find_recording, run_of


def export(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="A recording, or a run folder.")],
    output: Annotated[
        Path | None,
        typer.Argument(metavar="OUTPUT", help="An .edf, .bdf, .fif, .vhdr, .snirf, .csv or .tsv file."),
    ] = None,
    stream: Annotated[
        str | None, typer.Option(metavar="NAME", help="The signal, if there are several.")
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="In place of the extension. nirs-log is the NIRS board's log."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace OUTPUT if it exists.")] = False,
    channels: Annotated[
        list[str] | None,
        typer.Option("--channel", metavar="LABEL", help="Only this channel. Repeat it for more."),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(min=1e-6, metavar="HZ", help="For text or XDF that states no rate.")
    ] = None,
    events: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The event stream that holds the stimuli. Repeat it for more."),
    ] = None,
    label_from: Annotated[
        str | None, typer.Option(metavar="NAME", help="The channel or JSON field that labels an XDF marker.")
    ] = None,
    dejitter: Annotated[
        bool, typer.Option("--dejitter", help="Space an XDF signal's stamps evenly.")
    ] = False,
    restamp: Annotated[
        bool, typer.Option("--restamp", help="Move XDF stamps from a sender's own clock to the recorder's.")
    ] = False,
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="V, mV, uV or nV, for voltages that state none."),
    ] = None,
    bids: Annotated[
        Path | None, typer.Option(metavar="ROOT", help="In place of OUTPUT: the BIDS dataset to add it to.")
    ] = None,
    subject: Annotated[str | None, typer.Option(metavar="LABEL", help="For --bids. By default, 01.")] = None,
    session: Annotated[str | None, typer.Option(metavar="LABEL", help="For --bids.")] = None,
    task: Annotated[
        str | None, typer.Option(metavar="LABEL", help="For --bids. By default, the graph's name.")
    ] = None,
    run: Annotated[str | None, typer.Option(metavar="NUMBER", help="For --bids.")] = None,
) -> None:
    """Write one signal of a recording, with its events, in a format that other tools open."""
    if (output is None) == (bids is None):
        raise UserError("Give either OUTPUT, such as session.fif, or --bids ROOT")
    if bids and format:
        raise UserError("--bids writes BrainVision or SNIRF, as the signal requires. Leave --format out")
    if not bids and (subject, session, task, run) != (None,) * 4:
        raise UserError("--subject, --session, --task and --run name a recording in BIDS. Add --bids ROOT")

    from ...drivers.files.errors import RecordingError
    from ...drivers.files.exporting.gather import gather
    from ...drivers.files.exporting.output import export_file
    from ..progress import progress_bar

    path, notices = find_recording(recording, any_format=True), list[str]()
    made_by = run_of(path, notices)
    with progress_bar("Exporting") as advance:
        try:
            mends = {"label_from": label_from, "dejitter": dejitter, "restamp": restamp}
            contents = gather(path, channels, stream, rate, made_by, events, unit, **mends)
            if output:
                export_file(contents, output, format, force, lambda done: advance(done, 1))
            elif bids:
                from ...drivers.files.exporting.bids import Entities, export_bids

                entities, graph = Entities(subject, session, task, run), made_by.graph if made_by else ""
                output = export_bids(contents, bids, entities, graph, force, lambda done: advance(done, 1))
        except RecordingError as error:
            raise UserError(_with_options(str(error))) from None
    if contents.start is None:
        notices.append("the start date is unknown, so a date that a reader shows is a placeholder")
    for notice in dict.fromkeys(notices + contents.notices):
        print(f"notice: {_with_options(notice)}", file=sys.stderr)
    print(f"Wrote {output}: {len(contents.labels)} channels, {len(contents.events)} events.")


def _with_options(message: str) -> str:
    """The readers' messages name the parameters of `replay`."""
    message = re.sub(r"`(stream|rate|dejitter|restamp|label_from)(?:: true|:( [\d.]+))?`", r"--\1\2", message)
    return message.replace("`channels`", "--channel").replace("--label_from", "--label-from")
