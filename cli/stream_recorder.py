"""Records other programs' streams as they are sent: their headers, values and stamps, with clock offsets."""

import contextlib
import fnmatch
import math
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..drivers.files.errors import RecordingError
from ..drivers.files.xdf.progress import Track
from ..drivers.files.xdf.samples import SampleLayout
from ..drivers.files.xdf.writer import CannotWrite, StreamHeader, XdfWriter
from ..drivers.streams.clocks import FOREIGN_S
from ..drivers.streams.judge import Judge
from ..drivers.streams.markers import is_markers
from ..nodes.outputs.recorder import BOUNDARY_EVERY_S, CLOCK_OFFSET_EVERY_S, SYNC_EVERY_S
from ..nodes.sources.lsl.connection import Connection
from ..nodes.sources.lsl.lookout import JOIN_S, Lookout
from ..nodes.sources.lsl.sender import Sender
from ..runtime import Chunk, Gap
from ..runtime.contract.errors import UserError
from ..runtime.system.stop_signals import on_stop_signal
from ..runtime.transport import lsl
from .columns import print_columns
from .display import CONTROL_CHARACTERS, say_plainly

ROUND_S, RETRY_S, MOST_CONNECTING = 0.02, 2.0, 64
GAPS_TOLD = 5


@dataclass
class Source:
    """One stream of the file. A sender that returns in the same shape carries on with it."""

    key: str
    header: StreamHeader
    connection: Connection
    judge: Judge
    is_gone: bool = False
    gaps: int = 0
    offset_at: float = -math.inf


def record_streams(
    path: Path, wanted: Mapping[str, Sequence[str]], network: Literal["local", "lab"], seconds: float | None
) -> int:
    """The exit status."""
    lsl.configure(network, 0)
    stop = threading.Event()
    with tempfile.TemporaryDirectory() as scratch, on_stop_signal(stop.set):
        try:
            writer = XdfWriter(path, Path(scratch, "ledger"))
        except RecordingError as error:
            raise UserError(str(error)) from None
        recorder = StreamRecorder(writer, wanted, network)
        say_plainly(f"Recording to {path}. Ctrl-C stops")
        end = time.monotonic() + (math.inf if seconds is None else seconds)
        while not stop.is_set() and time.monotonic() < end:
            recorder.step()
            time.sleep(ROUND_S)
        return recorder.finish()


class StreamRecorder:
    def __init__(self, writer: XdfWriter, wanted: Mapping[str, Sequence[str]], network: str) -> None:
        self._writer, self._wanted, self._network = writer, wanted, network
        self._lookout, self._pool = Lookout(network), ThreadPoolExecutor(MOST_CONNECTING)
        self._sources: list[Source] = []
        self._connecting: dict[str, tuple[lsl.Found, Future[Connection]]] = {}
        self._try_again_at: dict[str, float] = {}
        self._unwritten: dict[str, Chunk] = {}
        self._synced_at = self._bounded_at = lsl.local_clock()
        self._warnings: set[str] = set()
        self._has_failed = False

    def step(self) -> None:
        self._subscribe()
        try:
            self._write()
        except CannotWrite as error:
            # The connections hold what comes meanwhile, and tell if that overflows.
            self._warn(f"{error}. Trying again")

    def finish(self) -> int:
        self._lookout.close()
        self._pool.shutdown()
        for source in self._sources:
            source.connection.close()
        try:
            self._write()
            for source in self._sources:
                source.connection.close()
                while not source.is_gone:
                    self._take(source)
                self._write_offset(source)
            self._writer.write_footers()
            self._writer.close()
        except CannotWrite as error:
            self._fail(f"{error}. The last samples are missing")
        if not any(self._track(source).count for source in self._sources if self._is_declared(source)):
            further = ", and --lab looks beyond this machine" * (self._network == "local")
            self._fail(f"no stream sent anything. `lslgraph streams` lists them{further}")
        rows = [self._row(source) for source in self._sources if self._is_declared(source)]
        if rows:
            with contextlib.suppress(OSError):
                print_columns([["STREAM", "HOST", "CHANNELS", "SAMPLES", "GAPS"], *rows])
        say_plainly(
            f"Recording: {self._writer.path}"
            + f", with {len(self._warnings)} warnings" * bool(self._warnings)
        )
        return int(self._has_failed)

    def _subscribe(self) -> None:
        now = lsl.local_clock()
        for found in self._lookout.seen():
            if self._try_again_at.get(found.uid, now) <= now and self._matches(found):
                self._try_again_at[found.uid] = math.inf
                self._connecting[found.uid] = found, self._pool.submit(Connection, found, lambda offset: None)
        if now - self._lookout.began_at > FOREIGN_S and not (self._sources or self._connecting):
            self._warn("no stream matches yet. Still looking")

    def _matches(self, found: lsl.Found) -> bool:
        return all(
            any(
                each == (value := getattr(found, field)) or fnmatch.fnmatchcase(value, each)
                for each in patterns
            )
            for field, patterns in self._wanted.items()
        )

    def _write(self) -> None:
        for source in self._sources:
            if not source.is_gone:
                self._take(source)
        for uid, (found, future) in list(self._connecting.items()):
            if future.done():
                del self._connecting[uid]
                try:
                    self._add(future.result())
                except lsl.StreamLost:
                    self._try_again_at[uid] = lsl.local_clock() + RETRY_S
                    self._warn(f"{Sender.of(found)} was found, but does not answer. A firewall may block it")
        if (now := lsl.local_clock()) - self._bounded_at > BOUNDARY_EVERY_S:
            self._bounded_at = now
            self._writer.write_boundary()
        if now - self._synced_at > SYNC_EVERY_S:
            self._synced_at = now
            if fate := self._writer.put_back(self._writer.path.parent):
                self._fail(f"{self._writer.path} was {fate}, and has been written there again")
            self._writer.sync()

    def _add(self, connection: Connection) -> None:
        stream, sender = connection.stream, connection.sender
        sparse = is_markers(stream.is_events, stream.type)
        judge = Judge(0.0 if sparse else stream.rate, sparse)
        for source in self._sources:
            old = source.connection
            is_later = source.is_gone and connection.created_at > old.arrived_at - JOIN_S
            if old.stream == stream and sender.is_program_of(old.sender) and is_later:
                source.connection, source.judge, source.is_gone = connection, judge, False
                source.gaps, source.offset_at = source.gaps + 1, -math.inf
                say_plainly(f"{sender} is back")
                break
        else:
            header = StreamHeader(connection.xml, SampleLayout(stream.format, len(stream.channels)), "")
            self._sources.append(Source(sender.uid, header, connection, judge))
            rate = f"{stream.rate:g} Hz" if stream.rate else "an irregular rate"
            say_plainly(f"taking {sender}: {len(stream.channels)} channels at {rate}")
        late = connection.subscribed_at - connection.created_at
        if connection.created_at > self._lookout.began_at and late > JOIN_S:
            self._warn(f"{sender} was joined {late:.1f} s after it appeared. What it sent until then is lost")

    def _take(self, source: Source) -> None:
        connection, key, now = source.connection, source.key, lsl.local_clock()
        self._writer.declare(key, source.header)
        if now - source.offset_at > CLOCK_OFFSET_EVERY_S:
            self._write_offset(source)
        while key in self._unwritten or connection.has_news:
            item = self._unwritten.get(key) or connection.take(0)
            if isinstance(item, Gap):
                self._fail(f"{item.end - item.start:.3g} s of {connection.sender} are lost: {item.reason}")
            elif item is not None:
                self._unwritten[key] = item
                self._writer.write(key, source.header, self._track(source).count, item.data, item.times)
                del self._unwritten[key]
                source.judge.add(item.times, item.times, connection.offset(), connection.arrived_at)
                # Stamps on a foreign clock can be moved later only if the file shows when they came.
                is_foreign = abs(item.times.item(-1) + connection.offset() - now) > FOREIGN_S
                if is_foreign and now - source.offset_at > SYNC_EVERY_S:
                    self._write_offset(source)
            if lsl.local_clock() - now > SYNC_EVERY_S:
                break
        self._judge(source, math.inf if connection.has_ended else now)
        if connection.has_ended and not source.is_gone:
            source.is_gone = True
            if not connection.is_closed:
                say_plainly(f"{connection.sender} has gone")
                # If only the connection has broken, the same outlet will answer again.
                self._try_again_at[connection.sender.uid] = now + self._lookout.kept_s + JOIN_S
            connection.close()

    def _judge(self, source: Source, now: float) -> None:
        sender = source.connection.sender
        for _, times, _, gap_from in source.judge.take(now):
            source.gaps += gap_from is not None
            if gap_from is not None and source.gaps <= GAPS_TOLD:
                self._warn(f"gap {source.gaps} in {sender}, of {times[0] - gap_from:.3f} s")
        for finding in source.judge.findings.take():
            if finding.is_trouble:
                self._warn(f"{sender} {finding.message}, in a `replay` of this file or an `lsl_input`")

    def _write_offset(self, source: Source) -> None:
        offset, now = source.connection.offset(), lsl.local_clock()
        self._writer.write_clock_offset(self._track(source), now - offset, offset)
        source.offset_at = now

    def _is_declared(self, source: Source) -> bool:
        return source.key in self._writer.progress.sources

    def _track(self, source: Source) -> Track:
        return self._writer.progress.sources[source.key].track

    def _row(self, source: Source) -> list[str]:
        sender, track = source.connection.sender, self._track(source)
        cells = [sender.name, sender.hostname, str(track.layout.width), f"{track.count:,}", str(source.gaps)]
        return [CONTROL_CHARACTERS.sub("?", cell) for cell in cells]

    def _warn(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            say_plainly(f"warning: {message}", is_trouble=True)

    def _fail(self, message: str) -> None:
        self._has_failed = True
        say_plainly(f"FAILED: {message}", is_trouble=True)
