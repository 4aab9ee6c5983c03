"""The event log of a live run, and the marker stream that takes its main lines into the recording."""

from collections.abc import Callable

from ..chunk import Chunk
from ..context import RUN_EVENTS
from ..events import Event, EventLog, marker_label, run_events_stream
from ..graph.plan import Plan
from ..run_folder import RunFolder
from ..transport.bookmark import Position
from ..transport.output_port import Journals, OutputPort


class RunLog:
    def __init__(self, plan: Plan, folder: RunFolder, identity: str, listen: Callable[[Event], None]) -> None:
        self._markers = OutputPort(
            Journals(folder.journals, plan.journal_seconds, identity), RUN_EVENTS, Position()
        )
        self._markers.attach(run_events_stream(plan.name))
        self._log = EventLog(folder.events, listen)

    def write(self, event: Event) -> None:
        if label := marker_label(event):
            self._markers.emit(Chunk.events([event["time"]], [label]))
        self._log.write(event)

    def end_markers(self) -> None:
        self._markers.end()

    def close(self) -> None:
        self._log.close()
        del self._markers
