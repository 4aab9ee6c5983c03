"""Another program's LSL stream as a source."""

import contextlib
import math
import re
import time
from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from ....drivers.streams.judge import Judge
from ....runtime import Device, DeviceError, Duration, Gap, NodeError, Output, Stream
from ....runtime.contract.awaited import AWAITED, HAS_APPEARED
from ...signal.common import Labels, Text
from .connection import Connection
from .intake import Intake
from .lookout import CALM_REST_S, JOIN_S
from .search import Search
from .sender import Likeness, Sender
from .shape import Shape, differences

# Reconnecting loses samples, so a sender may pause for longer than an instrument.
SILENCE_S = 10.0
# A program may open its new stream just before it closes the old one.
OVERLAP_S = 1.0


class LslInput(Device):
    """Any LSL stream, on this host's clock and with voltages in microvolts. Exactly one must match.

    It keeps to the sender that it took first. If it is unsure of one that returns, it disarms what follows.
    It warns when what arrives is not what the sender declares.

    `markers` carries the events of a marker stream, or of a signal's trigger channels. With `dejitter` or
    `restamp`, `stamps` carries the stamp that the sender gave each sample.
    """

    outputs = {"signal": "any", "markers": "events", "stamps": "signal"}
    _waits_in_begin = True

    name: Text | None = None
    """The stream's name, exactly."""
    type: Text | None = None
    """The stream's type, such as EEG or Markers, exactly."""
    source_id: Text | None = None
    """The stream's source_id, exactly."""
    hostname: Text | None = None
    """The name of the machine that sends it, exactly."""
    wait: Annotated[Duration, Field(ge=0)] = 10.0
    """How long to wait for the stream at the start. Keep it under the node's `start_timeout`."""
    optional: bool = False
    """Start the run without the stream, and take it whenever it appears."""
    rate: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """The true rate in Hz, in place of the stream's own. 0 means irregular."""
    dejitter: bool = False
    """Space a regular stream's stamps evenly, at its true rate. The port `stamps` keeps the originals."""
    restamp: bool = False
    """Move stamps from a clock of the sender's own, such as Unix time, to LSL's. `stamps` keeps them."""
    max_delay: Duration | None = None
    """How long after its stamp a sample may arrive. While the stream is quiet, a node that takes its inputs
    in order runs this far behind. By default 1 s, or 0.1 s for markers and 0.5 s at an irregular rate."""
    labels: list[Text] | None = None
    """A label for each channel, in place of the stream's own."""
    unit: Text | list[Text] | None = None
    """The unit of the channels that state none; or a list of units, in place of the stream's own."""
    label_from: Text | None = None
    """What labels a marker: a channel, by label or number from 1, or a JSON field. By default, all of it."""
    triggers: Labels | None = None
    """The channels that hold trigger codes. By default, those whose type or label says so."""

    def __init__(self, **params: object) -> None:
        super().__init__(**params)
        self.first_seen: Stream | None = None
        self.first_sender: Sender | None = None
        self.sender: Sender | None = None
        """Whose samples were passed on last."""
        self.connected_at = -math.inf
        """The last time at which that sender was known to be there."""
        self.rivals: dict[str, str] = {}
        """Why each of these outlets is not taken."""
        self.is_awaited = False
        self.told: set[str] = set()

    def describe(self) -> dict[str, Stream] | None:
        if not self._wanted():
            raise NodeError("say which stream to take: give a name, type, source_id or hostname")
        if self.first_seen is None:
            return {"signal": AWAITED, "stamps": AWAITED} if self.is_awaited else None
        stream, is_mended = self._shape().stream, self.dejitter or self.restamp
        stamps = Stream.signal(["stamp"], stream.rate if is_mended else 0.0, "seconds", "Stamps")
        if is_mended:  # for the recorder, which can then tell if they are left out
            originals = f"{self.context.graph}.{self.context.node}.stamps"
            stream = stream.replace(meta={**stream.meta, "original_stamps": originals})
        return {"signal": stream, "stamps": stamps}

    def open(self) -> None:
        self._connection: Connection | None = None
        self._successor: Connection | None = None
        self._intake: Intake | None = None
        self._absence: Gap | None = None
        self._has_doubt = False
        self._looked_at = 0.0
        self._search = Search(self._wanted(), self.context, self.log)
        # Once the shape is known the node can start without its stream, and `begin` looks for it.
        if self.first_seen or self.is_awaited:
            return
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            if not self._take_first(0.0 if self.optional else self.wait):
                if not self.optional:
                    raise self._search.none_matches()
                self.is_awaited = True
                self.notice(f"no LSL stream has {self._search.asked} yet. The run goes on, and looks for it")
            on_failure.pop_all()

    def begin(self) -> None:
        if self._connection or not self.first_sender:
            return
        first, search = self.first_sender, self._search
        self._connection = search.subscribe(lambda: search.most_like(first, self.rivals), 0.0, first.uid)
        if not self._connection:
            raise search.not_back(first, self.rivals)
        self._take_again()

    def read(self, timeout: float) -> Iterator[Output]:
        if not self._connection:
            self._take_first(timeout)
            return
        yield from self._change_to_successor()
        connection, intake, now = self._connection, self._intake, self.context.now
        assert intake
        if connection.has_ended and (held := list(intake.release())):
            yield held
            return
        item = connection.take(timeout)
        if self._has_doubt:
            yield dict.fromkeys(self.outputs, Gap(now(), now(), "perhaps another sender", is_new_sender=True))
        elif self.is_awaited:  # Nothing was armed on this sender. The other ports have begun afresh.
            yield {"markers": Gap(now(), now(), HAS_APPEARED, is_new_sender=True)}
        if self._absence:
            yield dict.fromkeys(intake.gap_ports, self._absence)
        self._has_doubt, self._absence, self.is_awaited = False, None, False
        if item is not None:
            yield from intake.add(item)
            if connection.sender != self.sender:
                self.sender = connection.sender  # only now, so that a successor would have the same doubt
                self.context.save()
        yield from intake.release(now())
        self.connected_at = now() if item or not self._rate else self.connected_at
        for finding in intake.findings.take():
            self._tell(finding.cause, f"'{connection.stream.name}' {finding.message}", finding.is_trouble)

    def tick(self) -> None:
        self._tell_of_silence(SILENCE_S)

    def finish(self) -> Output:
        if not self.first_seen:
            self._tell("absent", f"no LSL stream with {self._search.asked} ever appeared")
        self._tell_of_silence(0.0)
        return self._intake and self._intake.release()

    def status(self) -> dict[str, str]:
        return {"sender": f"{self.sender.name} on {self.sender.hostname}"} if self.sender else {}

    def silence_limit(self) -> float | None:
        is_flowing = self._connection and self._rate and self._connection.has_delivered
        return max(SILENCE_S, 5 / self._rate) if is_flowing else None

    def close(self) -> None:
        self._search.lookout.close()
        for connection in filter(None, (self._connection, self._successor)):
            connection.close()
        self._connection = self._successor = None

    @property
    def _rate(self) -> float:
        return self._intake.rate if self._intake else 0.0

    def _wanted(self) -> dict[str, str]:
        fields = ("name", "type", "source_id", "hostname")
        return {field: value for field in fields if (value := getattr(self, field)) is not None}

    def _shape(self, sent: Stream | None = None) -> Shape:
        sent = sent or self.first_seen
        assert sent
        return Shape(sent, self.labels, self.unit, self.rate, self.triggers)

    def _tell(self, cause: str, message: str, is_trouble: bool = True) -> None:
        if cause not in self.told:
            self.told.add(cause)
            self.log("warning" if is_trouble else "notice", message=message, cause=cause.partition(" ")[0])

    def _tell_of_silence(self, after_s: float) -> None:
        connection = self._connection
        if not (connection and self._rate) or connection.has_delivered or connection.has_news:
            return
        if self.context.now() - connection.subscribed_at > after_s + 5 / self._rate:
            self._tell("silent", f"{connection.sender} has sent nothing. Start its acquisition")

    def _take_first(self, timeout: float) -> bool:
        began = self._search.lookout.began_at
        self._connection = connection = self._search.subscribe(self._search.only_match, timeout)
        if not connection:
            return False
        self._take(connection, connection.stream, -math.inf if self.is_awaited else began)
        self.first_seen, self.first_sender = connection.stream, connection.sender
        self.sender, self.connected_at = connection.sender, self.context.now()
        for message in self._shape().notices:
            self.notice(message)
        return True

    def _take_again(self, is_successor: bool = False, is_left_open: bool = False) -> None:
        connection = self._connection
        assert connection and self.first_seen and self.first_sender and self.sender
        sender = connection.sender
        is_twin = sender.uid != self.sender.uid and connection.created_at < self.connected_at - OVERLAP_S
        if changes := differences(self.first_seen, connection.stream):
            self.rivals[sender.uid] = f"the stream '{sender.name}' came back with another shape: {changes}"
        elif is_twin and not is_successor and self.first_sender.likeness(sender) is not Likeness.SAME:
            self.rivals[sender.uid] = f"{sender} was on at the same time as {self.sender}, so it is not taken"
        if sender.uid in self.rivals:
            raise DeviceError(self.rivals[sender.uid])
        self._has_doubt = is_twin or is_left_open or self.sender.likeness(sender) is not Likeness.SAME
        self._take(connection, self.first_seen, -math.inf if sender.uid != self.sender.uid else math.inf)
        end = connection.subscribed_at
        self._absence = Gap(min(self.connected_at, connection.created_at, end), end, "its sender was away")
        if self._has_doubt:
            doubt = f"cannot be sure that {sender} is the sender that it had, {self.sender}"
            self.log("warning", message=f"{doubt}. Any stimulator downstream is disarmed")

    def _take(self, connection: Connection, sent: Stream, looking_since: float) -> None:
        shape, sender = self._shape(sent), connection.sender
        unix_shift = self.context.now() - time.time() if connection.is_here else None
        judge = Judge(
            shape.stream.rate, shape.is_markers, self.restamp, self.dejitter, self.max_delay or 0, unix_shift
        )
        self._intake = Intake(connection, shape, judge, self.label_from, self.dejitter or self.restamp)
        self.log("sender", message=f"taking {sender}", **sender._asdict())
        described, count = len(re.findall("<channel[ />]", connection.xml)), len(sent.channels)
        if described not in (0, count) and not self.labels:
            numbered = "so they are numbered and have no units. Give `labels` and `unit`"
            self._tell(
                "channels", f"'{sent.name}' sends {count} channels and describes {described}, {numbered}"
            )
        if self.dejitter and not shape.stream.rate and not shape.is_markers:
            self._tell("no_rate", f"'{sent.name}' declares no rate, so `dejitter` does nothing. Give `rate`")
        late = connection.subscribed_at - connection.created_at
        if connection.created_at > looking_since and late > JOIN_S and not shape.stream.rate:
            message = f"{sender} was joined {late:.1f} s after it appeared. What it sent until then is lost"
            self._tell(f"joined_late {sender.uid}", message)

    def _change_to_successor(self) -> Iterator[Output]:
        """A program that starts again may leave its old stream open, and silent."""
        assert self._connection and self._intake
        if time.monotonic() - self._looked_at > CALM_REST_S / 6:
            self._looked_at = time.monotonic()
            self._look_around(self._connection)
        present, successor = self._connection, self._successor
        if successor is None or present.has_news:
            return
        is_in_use = present.has_delivered and present.arrived_at > successor.created_at + OVERLAP_S
        if present.has_ended or (successor.has_news and not is_in_use):
            yield from self._intake.release()
            old, is_left_open = present.sender, not present.has_ended
            present.close()
            if is_left_open:
                left = f"{old} has been opened again. Its old stream is silent, and is read no more"
                self.rivals[old.uid] = left
                self.log("warning", message=left)
            self._connection, self._successor = successor, None
            self._take_again(is_successor=True, is_left_open=is_left_open)
        elif is_in_use or successor.has_ended:
            successor.close()
            self._successor = None
            self._refuse(successor.sender, present.sender)

    def _look_around(self, connection: Connection) -> None:
        first, present, lookout = self.first_sender, connection.sender, self._search.lookout
        assert first
        is_stand_in = bool(first.source_id) and first.likeness(present) is not Likeness.SAME
        is_quiet = not self._rate or self.context.now() - connection.arrived_at > OVERLAP_S + 2 / self._rate
        lookout.rest_s = CALM_REST_S if is_stand_in or is_quiet else None
        for found in self._search.matches() if lookout.rest_s else ():
            other = Sender.of(found)
            if other.uid in self._search.taken or other.uid in self.rivals:
                continue
            if is_stand_in and first.likeness(other) is Likeness.SAME:
                raise DeviceError(f"{first} is back, and is taken in place of {present}")
            if not present.is_program_of(other):
                self._refuse(other, present)
            elif is_quiet and not self._successor and found.created_at > connection.found.created_at:
                with contextlib.suppress(DeviceError):
                    self._successor = self._search.connect(found)

    def _refuse(self, other: Sender, present: Sender) -> None:
        if not self._rate:
            message = f"{other} matches too. Only {present} is taken, so what the other sends is left out"
            self._tell(f"rival {other.uid}", message)


NODE_TYPES = {"lsl_input": LslInput}
