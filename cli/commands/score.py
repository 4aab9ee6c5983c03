"""`lslgraph score`"""

import dataclasses
import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...runtime.contract.errors import UserError
from ..pictures import check_ending, save
from ..recordings import find_recording

if TYPE_CHECKING:
    from ...drivers.scoring.rules import Score, Span


class Rules(StrEnum):
    szcore = "szcore"
    during = "during"


def score(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="A run's XDF file, or its folder.")],
    more: Annotated[
        list[Path] | None, typer.Argument(metavar="MORE", help="More recordings, to be scored together.")
    ] = None,
    rules: Annotated[
        Rules,
        typer.Option(
            help="szcore allows 30 s before a seizure and 60 s after, and merges close events. "
            "during counts only an alarm during the seizure."
        ),
    ] = Rules.szcore,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also score a seizure_detector at other thresholds.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Sweep, and draw sensitivity and delay against false alarms."),
    ] = None,
    detections: Annotated[
        str | None, typer.Option(metavar="STREAM", help="The detector's stream, if there are several.")
    ] = None,
    label: Annotated[str, typer.Option(metavar="TEXT", help="The label of a detection.")] = "seizure",
    reference: Annotated[
        str | None, typer.Option(metavar="STREAM", help="The annotations. By default, the sources' markers.")
    ] = None,
    onset: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A label that begins a seizure. Repeatable.")
    ] = None,
    end: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="A label that ends a seizure. Repeatable.")
    ] = None,
    seizure: Annotated[
        list[str] | None,
        typer.Option(
            metavar="START-END",
            help="In place of annotations: seconds from the first sample, such as 350-420; 350- for one "
            "that lasts to the end; or none. Repeatable.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Compare the seizure detections of one or more runs with their annotations."""
    from ...drivers.files.errors import RecordingError
    from ...drivers.scoring.recorded_run import RecordedRun
    from ...drivers.scoring.rules import pooled, score_during, score_events
    from .. import trade_off

    if seizure and (reference or onset or end):
        raise UserError("--seizure replaces the annotations. Leave out --reference, --onset and --end")
    if more and set(seizure or ()) - {"none"}:
        raise UserError("--seizure gives times in one recording. Score it alone, or annotate the recordings")
    if plot:
        check_ending(plot)
    count = score_during if rules == Rules.during else score_events
    results, reports, traces = list["Score"](), list[dict[str, Any]](), list[trade_off.Trace]()
    for path in _find_all([recording, *(more or ())]):
        try:
            run = RecordedRun(path)
            stream, times = run.detections(detections, label)
            if seizure:
                seizures = [_parse_span(text, run.duration) for text in seizure if text != "none"]
            else:
                seizures = run.seizures(reference, onset or [], end or [])
            if sweep or plot:
                traces.append(trade_off.Trace(run.evidence(stream), seizures, run.duration))
        except RecordingError as error:
            raise UserError(str(error)) from None
        for notice in run.notices:
            print(f"notice: {f'{path}: ' if more else ''}{notice}", file=sys.stderr)
        results.append(count(seizures, times, run.duration))
        about = {"recording": str(path), "stream": stream, "events": len(times), "notices": run.notices}
        reports.append(_totals(results[-1]) | _details(results[-1]) | about)

    total, curve = pooled(results), trade_off.sweep(traces, count) if traces else {}
    if plot:
        save(trade_off.draw(curve, total, rules), plot)
    if as_json:
        report = _totals(total) | {"recordings": reports} if more else reports[0]
        if curve:
            report["sweep"] = [{"threshold": value} | _totals(result) for value, result in curve.items()]
        print(json.dumps(report | {"rules": rules}, indent=2))
        return
    for result, report in zip(results, reports, strict=True):
        name = f"{report['recording']}: " if more else ""
        print(f"{name}{report['stream']}: {report['events']} '{label}' events in {result.duration:.0f} s")
        _print_details(result)
    _print_totals(total)
    if curve:
        print()
        trade_off.print_table(curve)


def _find_all(given: list[Path]) -> list[Path]:
    found: dict[Path, Path] = {}
    for path in map(find_recording, given):
        if path.suffix.lower() in (".edf", ".bdf"):
            raise UserError(f"{path} holds no detections. Replay it through a detector, and score that run")
        if path.resolve() in found:
            raise UserError(f"{path} is given twice, and would count twice. Name it once")
        found[path.resolve()] = path
    return list(found.values())


def _parse_span(text: str, duration: float) -> "Span":
    first, dash, last = text.partition("-")
    try:
        start = float(first)
        end = float(last) if last else duration if dash else start
    except ValueError:
        raise UserError(f"--seizure {text} is not START-END. Give seconds, such as 350-420") from None
    if not (start <= end and start < duration):
        raise UserError(f"--seizure {text} must start before it ends, and within the {duration:g} s recorded")
    return start, min(end, duration)


def _totals(result: "Score") -> dict[str, Any]:
    return {
        "duration": result.duration,
        "seizures": len(result.seizures),
        "detected": result.detected,
        "sensitivity": result.sensitivity,
        "delay": result.mean_delay,
        "median_delay": result.median_delay,
        "repeats": result.repeats,
        "false_alarms": len(result.false_alarm_times),
        "false_alarms_per_hour": result.false_alarms_per_hour,
    }


def _details(result: "Score") -> dict[str, Any]:
    return {
        "false_alarm_times": result.false_alarm_times,
        "by_seizure": [dataclasses.asdict(seizure) for seizure in result.seizures],
    }


def _print_details(result: "Score") -> None:
    for seizure in result.seizures:
        verdict = "detected" if seizure.detected else "missed"
        delay = "" if seizure.delay is None else f", delay {seizure.delay:.1f} s"
        print(f"  seizure from {seizure.onset:.1f} to {seizure.end:.1f} s: {verdict}{delay}")
    for time in result.false_alarm_times:
        print(f"  false alarm at {time:.1f} s")


def _print_totals(result: "Score") -> None:
    sensitivity = "n/a" if result.sensitivity is None else f"{result.sensitivity:.0%}"
    print(f"sensitivity:  {sensitivity} ({result.detected} of {len(result.seizures)})")
    print(f"mean delay:   {'n/a' if result.mean_delay is None else f'{result.mean_delay:.1f} s'}")
    if len(result.delays) > 2:
        print(f"median delay: {result.median_delay:.1f} s")
    if result.repeats:
        print(f"repeats:      {result.repeats} further alarms in seizures that had had one")
    print(
        f"false alarms: {result.false_alarms_per_hour:.2f} per hour ({len(result.false_alarm_times)} in all)"
    )
