"""The only module that imports pylsl. It calls liblsl directly where pylsl would loop in Python."""

import ctypes
import functools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal
from xml.etree.ElementTree import SubElement, fromstring, tostring

import numpy as np
import pylsl
from pylsl.lib import lib
from pylsl.util import LostError, handle_error
from pylsl.util import TimeoutError as LslTimeoutError

from ..contract.chunk import Chunk
from ..contract.stream import Stream
from ..contract.stream_codec import from_xml, to_xml
from .lsl_config import as_text, settings

Address = dict[str, str]
ADDRESS_FIELDS = ("uid", "version", "v4data_port", "v4service_port")

# liblsl sizes its buffers in seconds, which is gigabytes for a fast stream.
BUFFER_BYTES = 32 << 20
BUFFER_SECONDS = 360
SAMPLE_OVERHEAD_BYTES = 64
IRREGULAR_SAMPLES_PER_SECOND = 100  # liblsl's own assumption
PULL_BYTES = 1 << 20
# A sample is journalled just before it is pushed. This is how long LSL gets to bring it.
IN_FLIGHT_S = 0.02
# The type of the streams that join the hosts of a run, which users are not shown.
LINK_TYPE = "lslgraph link"

lib.lsl_streaminfo_from_xml.restype = ctypes.c_void_p
local_clock = pylsl.local_clock
# Nodes that share a process each bring the same text, and liblsl may be reading it by then.
_configuring, _set_config = threading.Lock(), functools.cache(pylsl.set_config_content)


class StreamLost(Exception):
    """The outlet has gone, or did not answer. An inlet is of no use after this."""


def configure(network: Literal["local", "lab"], outlets: int, peers: Sequence[str] = ()) -> None:
    """Call before any other use of LSL, which reads it once."""
    with _configuring:
        _set_config(as_text(settings(network, outlets, peers)))


def _info(stream: Stream, address: Address) -> pylsl.StreamInfo:
    info = fromstring(to_xml(stream))
    # liblsl refuses a document that lacks any of its ports.
    unbound = {f"v{version}{service}_port": "0" for version in (4, 6) for service in ("data", "service")}
    for field, value in (unbound | address).items():
        element = info.find(field)
        (SubElement(info, field) if element is None else element).text = value
    return pylsl.StreamInfo(handle=lib.lsl_streaminfo_from_xml(tostring(info, "unicode").encode()))


def _sample_bytes(stream: Stream) -> int:
    return len(stream.channels) * stream.dtype.itemsize + SAMPLE_OVERHEAD_BYTES


def _buffer(stream: Stream) -> tuple[int, int]:
    """How much liblsl may queue for one reader, in whole seconds and in samples."""
    rate = stream.rate or IRREGULAR_SAMPLES_PER_SECOND
    seconds = max(1, min(BUFFER_SECONDS, int(BUFFER_BYTES / (rate * _sample_bytes(stream)))))
    return seconds, math.floor(seconds * rate)


class Outlet:
    def __init__(self, stream: Stream) -> None:
        self._outlet = pylsl.StreamOutlet(_info(stream, {}), max_buffered=_buffer(stream)[0])
        self._is_events = stream.is_events
        self._push: Any = self._outlet.do_push_chunk_n
        self._values = ctypes.c_ulong()
        bound = fromstring(self._outlet.get_info().as_xml())
        self.address: Address = {field: bound.findtext(field, "") for field in ADDRESS_FIELDS}

    def push(self, chunk: Chunk) -> None:
        """The arrays must be in the stream's format."""
        if self._is_events:
            for number, (row, stamp) in enumerate(
                zip(chunk.data.tolist(), chunk.times.tolist(), strict=True)
            ):
                self._outlet.push_sample(row, stamp, pushthrough=number == len(chunk) - 1)
            return
        self._values.value = chunk.data.size
        # Copying a chunk is quicker than asking NumPy for its address.
        if error := self._push(
            self._outlet.obj, chunk.data.tobytes(), self._values, chunk.times.tobytes(), 1
        ):
            handle_error(error)

    def push_bytes(self, content: bytes) -> None:
        """For an event stream that carries raw bytes."""
        self._outlet.push_sample([content])

    def has_readers(self) -> bool:
        return self._outlet.have_consumers()


@dataclass(frozen=True)
class Found:
    """A stream that has answered discovery. Its `stream` has no labels yet: those need a connection."""

    name: str
    type: str
    source_id: str
    hostname: str
    uid: str
    created_at: float
    """On the sender's clock."""
    stream: Stream
    info: pylsl.StreamInfo


def discover(seconds: float) -> list[Found]:
    """Every stream that answers in that time."""
    return [
        Found(
            info.name(),
            info.type(),
            info.source_id(),
            info.hostname(),
            info.uid(),
            info.created_at(),
            from_xml(info.as_xml()),
            info,
        )
        for info in pylsl.resolve_streams(seconds)
    ]


def discover_public(seconds: float) -> list[Found]:
    """The same, without the streams that join the hosts of a run."""
    return [found for found in discover(seconds) if found.type != LINK_TYPE]


class Inlet:
    @classmethod
    def to_address(cls, stream: Stream, address: Address, timeout: float) -> "Inlet":
        """One of our outlets, without discovery: quick, and never another run's."""
        info = _info(stream.replace(meta={}), {"v4address": "127.0.0.1", **address})
        return cls(info, stream, timeout, is_described=True)

    @classmethod
    def to_found(cls, found: Found, timeout: float) -> "Inlet":
        return cls(found.info, found.stream, timeout, is_described=False)

    def __init__(self, info: pylsl.StreamInfo, stream: Stream, timeout: float, is_described: bool) -> None:
        seconds, self.buffer_samples = _buffer(stream)
        # liblsl's own recovery takes seconds and would not tell us what was missed.
        self._inlet: Any = pylsl.StreamInlet(info, seconds, recover=False)
        try:
            # Without the info, a pull hangs for good once the outlet has gone.
            full_info = self._inlet.info(timeout)
            self._inlet.open_stream(timeout)
        except (LostError, LslTimeoutError) as error:
            raise StreamLost from error
        self.xml: str = "" if is_described else full_info.as_xml()
        """Another program's header, whole."""
        self.stream = stream if is_described else from_xml(self.xml)
        self._is_events = stream.is_events
        self._width = len(stream.channels)
        self._room = 64 if stream.is_events else max(2, PULL_BYTES // _sample_bytes(stream))
        self._data = np.empty((self._room, self._width), stream.dtype)
        self._times = np.full(self._room, np.nan)
        # Everything that a pull needs is made once, since making it costs more than the pull.
        self._first_data, self._first_time = self._data[:1], self._times[:1]
        self._pull = self._inlet.do_pull_chunk
        self._timeout, self._error = ctypes.c_double(), ctypes.c_int()
        self._first_sample, self._other_samples = self._arguments(0), self._arguments(1)

    def _arguments(self, row: int) -> tuple[Any, ...]:
        pointers = (ctypes.c_void_p(array[row:].ctypes.data) for array in (self._data, self._times))
        sizes = ctypes.c_ulong(self._width), ctypes.c_ulong(1)
        return self._inlet.obj, *pointers, *sizes, self._timeout, ctypes.byref(self._error)

    def clock_offset(self, timeout: float) -> float:
        """What to add to the outlet's stamps to get this machine's. The first call takes 0.6 s."""
        try:
            return self._inlet.time_correction(timeout)
        except (LostError, LslTimeoutError) as error:
            raise StreamLost from error

    def is_full(self) -> bool:
        """liblsl drops its oldest sample for each one that arrives now."""
        return self._inlet.samples_available() >= self.buffer_samples

    def pull(self, timeout: float, count_sent: Callable[[], int] | None = None) -> Chunk | None:
        """Block for one sample, then take whatever else has arrived.

        `count_sent` says how many are on their way, that one included. They are waited for briefly,
        so that a block arrives in one piece.
        """
        if self._is_events:
            return self._pull_events(timeout, count_sent)
        self._timeout.value = timeout
        if not self._pull(*self._first_sample):
            self._raise_error()
            return None
        wanted = min(count_sent(), self._room) if count_sent else self._room
        if wanted <= 1:
            return Chunk(self._first_data.copy(), self._first_time.copy())
        _, _, _, values, stamps, _, _ = self._other_samples
        values.value, stamps.value = (wanted - 1) * self._width, wanted - 1
        self._timeout.value = IN_FLIGHT_S if count_sent else 0.0
        count = 1 + self._pull(*self._other_samples) // self._width
        if self._error.value:
            # If the outlet goes meanwhile, liblsl counts none of the samples that it has taken. The next
            # pull reports the loss.
            count = 1 + int(np.logical_and.accumulate(~np.isnan(self._times[1:wanted])).sum())
        chunk = Chunk(self._data[:count].copy(), self._times[:count].copy())
        self._times[:count] = np.nan
        return chunk

    def _raise_error(self) -> None:
        try:
            handle_error(self._error)
        except LostError as error:
            raise StreamLost from error

    def pull_bytes(self, timeout: float) -> list[bytes]:
        try:
            return self._inlet.pull_chunk(timeout, self._room, min_samples=1, as_numpy=True)[0][:, 0].tolist()
        except LostError as error:
            raise StreamLost from error

    def _pull_events(self, timeout: float, count_sent: Callable[[], int] | None) -> Chunk | None:
        rows, times = [], []
        try:
            while len(times) < (min(count_sent(), self._room) if times and count_sent else self._room):
                row, time = self._inlet.pull_chunk(0.0 if times else timeout, 1, as_numpy=True)
                if not len(time):
                    break
                rows += row.tolist()
                times += time.tolist()
        except LostError as error:
            if not times:  # or the next pull reports it
                raise StreamLost from error
        texts = [[value.decode(errors="backslashreplace") for value in row] for row in rows]
        return Chunk(np.array(texts, dtype=object), np.array(times)) if texts else None
