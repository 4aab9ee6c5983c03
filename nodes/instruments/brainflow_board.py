"""The `brainflow` node."""

import contextlib
import functools
import math
import time
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ...drivers.brainflow.boards import Board
from ...drivers.brainflow.log import Log
from ...drivers.brainflow.sample_stamper import SampleStamper
from ...drivers.brainflow.triggers import Triggers
from ...drivers.links.serial_port import ports_present
from ...runtime import Chunk, Device, DeviceError, Duration, Gap, NodeError, Output, Stream, command, hint

POLL_S = 0.004
CLOCK_SLACK_S = 0.005
CONNECTION_PARAMS = ("mac_address", "serial_number", "ip_address", "ip_port", "other_info")


@functools.cache
def _library() -> Any:
    try:
        from brainflow import board_shim
    except ImportError:
        raise NodeError(
            'this node needs BrainFlow. In the lslgraph folder: pip install ".[brainflow]"'
        ) from None
    board_shim.BoardShim.disable_board_logger()
    return board_shim


@functools.cache
def _find_board(board: str | int) -> Board:
    library = _library()
    ids = {member.name.lower().replace("_board", ""): member.value for member in library.BoardIds}
    ids = {name: number for name, number in ids.items() if number >= ids["synthetic"]}
    wanted = str(board).lower().replace("_board", "")
    name = next((name for name, number in ids.items() if wanted in (name, str(number))), None)
    if name is None:
        raise NodeError(f"BrainFlow has no board '{board}'. {hint(wanted, ids)}", "board")
    rows = library.BoardShim.get_board_descr(ids[name])
    if "eeg_channels" not in rows:
        raise NodeError(f"the board '{name}' has no EEG channels", "board")
    return Board(name, ids[name], rows)


class BrainflowBoard(Device):
    """Read EEG from a board that BrainFlow supports, such as an OpenBCI or a Muse.

    `markers` carries the trigger inputs of a Cyton or an ANT Neuro, and the marks of the command `marker`.
    It needs the `brainflow` extra. Under --sim, BrainFlow's synthetic board stands in.
    """

    outputs = {"signal": "signal", "markers": "events"}
    has_emulator = True
    preload = ("brainflow.board_shim",)

    board: str | int = "synthetic"
    """BrainFlow's name or number for the board: cyton, cyton_daisy, ganglion, muse_2, ..."""
    port: str = ""
    """The serial port of the board or its dongle."""
    mac_address: str = ""
    """For Bluetooth boards, where several are in reach."""
    serial_number: str = ""
    """Likewise; for some boards it is the Bluetooth name."""
    ip_address: str = ""
    """For network boards."""
    ip_port: int = 0
    """For network boards."""
    other_info: str = ""
    """Passed to BrainFlow as it is."""
    labels: list[str] | None = None
    """A name for each EEG channel. By default, BrainFlow's."""
    configure: list[str] = []
    """Strings for BrainFlow's config_board, sent each time that the board is opened."""
    timeout: Annotated[Duration, Field(le=3600)] = 0.0
    """How long BrainFlow may search for a wireless board. By default, its own choice: 6 to 15 s."""
    rate: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """The board's samples a second, where neither BrainFlow nor `configure` tells. It does not set them."""
    scale: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """Microvolts for each of BrainFlow's units. By default 1, and a million for ANT Neuro's volts."""

    _session_rate: float | None = None
    _measured_rate: float | None = None

    def _source(self) -> Board:
        return _find_board("synthetic" if self.context.sim else self.board)

    def _rate(self) -> float:
        source = self._source()
        told = self.rate or self._session_rate or source.rate_set_by(self.configure)
        return self._measured_rate or (not self.context.sim and told) or source.rows["sampling_rate"]

    def describe(self) -> Stream:
        if self.context.offline:
            raise NodeError("BrainFlow runs only in real time. For --offline, add a `simulate` block")
        board = _find_board(self.board)
        count = len(board.rows["eeg_channels"])
        names = board.rows.get("eeg_names", "").split(",")
        labels = self.labels or (names if len(names) == count else [f"ch{n + 1}" for n in range(count)])
        if len(labels) != count:
            raise NodeError(f"the board '{board.name}' has {count} EEG channels, not {len(labels)}", "labels")
        stream = Stream.signal(labels, self._rate())
        return stream.replace(synthetic="simulated" if board.name == "synthetic" else "")

    def open(self) -> None:
        library, source = _library(), self._source()
        self._log = Log(library, self.context.scratch / "brainflow.log")
        self._eeg_rows = np.resize(source.rows["eeg_channels"], len(self.describe().channels))
        self._triggers, self._has_own_clock, self._emptied_at = Triggers(source), False, 0.0
        connection = library.BrainFlowInputParams()
        connection.serial_port, connection.timeout = self.port, math.ceil(self.timeout)
        vars(connection).update({param: getattr(self, param) for param in CONNECTION_PARAMS})
        self._board = library.BoardShim(source.number, connection)
        with self._errors("open"), contextlib.ExitStack() as undo:
            self._board.prepare_session()
            undo.callback(self._board.release_session)
            for text in () if self.context.sim else self.configure:
                if (reply := self._configure(text)).startswith("Failure"):
                    self.log("warning", message=f"the board answered '{text}' with '{reply.rstrip('$')}'")
            # Older releases lack this, and for most boards it only repeats the description.
            rate = getattr(self._board, "get_board_sampling_rate", lambda: 0)()
            self._session_rate = None if rate in (0, source.rows["sampling_rate"]) else float(rate)
            undo.pop_all()
        self._stamper = SampleStamper(self._rate(), source.counter_step)

    def _configure(self, text: str) -> str:
        self._triggers.note_command(text)
        try:
            return self._board.config_board(text)
        except UnicodeDecodeError:  # the string was sent, and the reply is mixed with samples
            return ""

    def begin(self) -> None:
        self._emptied_at = self.context.now()
        with self._errors("start"):
            self._board.start_stream()

    def read(self, timeout: float) -> Output:
        deadline = time.monotonic() + timeout
        with self._errors("read"):
            # BrainFlow has no call that waits for data.
            while True:
                emptied_at, self._emptied_at = self._emptied_at, self.context.now()
                if self._board.get_board_data_count():
                    break
                if time.monotonic() >= deadline:
                    return None
                time.sleep(POLL_S)
            table = self._board.get_board_data()
        output = list(self._decode(table, self._arrivals(table, emptied_at)))
        self._watch_rate()
        return output

    def _arrivals(self, table: NDArray[np.float64], emptied_at: float) -> NDArray[np.float64]:
        """BrainFlow stamps most boards' samples as they come. A Crown's carry the headset's own time."""
        now = self.context.now()
        times = table[self._source().rows["timestamp_channel"]] + (now - time.time())
        self._has_own_clock |= not emptied_at - CLOCK_SLACK_S <= times[-1] <= now + CLOCK_SLACK_S
        return np.minimum(now, times + (now - times[-1]) * self._has_own_clock)

    def _decode(
        self, table: NDArray[np.float64], arrivals: NDArray[np.float64]
    ) -> Iterator[dict[str, Chunk | Gap]]:
        source = self._source()
        scale = 1.0 if self.context.sim else self.scale or source.microvolts_per_unit
        for gap, samples, stamps in self._stamper.stamp(table[source.rows["package_num_channel"]], arrivals):
            if gap:
                yield {"signal": Gap(*gap, "the board's samples were lost")}
            part = table[:, samples]
            codes = part[source.rows["marker_channel"]]
            marks = [(at, f"{codes[at]:g}") for at in np.flatnonzero(codes)]
            events = sorted(marks + self._triggers.events(part))
            yield {
                "markers": Chunk.events([stamps[at] for at, _ in events], [label for _, label in events]),
                "signal": Chunk(scale * part[self._eeg_rows].T, stamps),
            }

    def _watch_rate(self) -> None:
        # The synthetic board paces itself by sleeping, so its rate only tells of this machine's load.
        if self._source().name != "synthetic" and (rate := self._stamper.other_rate()):
            self.log(
                "warning",
                message=f"the board sends {rate:g} samples a second, not {self._rate():g}, so the stream "
                f"starts afresh at that rate. Give `rate: {rate:g}` to have it right from the start",
            )
            self._measured_rate, self.context.reopen = rate, True

    @command
    def config(self, text: str) -> str:
        """Send a string to BrainFlow's config_board."""
        if self._source().rate_set_by([text]):
            raise NodeError("that would change the rate in mid-stream. Put it in `configure`")
        with self._errors("configure"):
            return self._configure(text)

    @command
    def marker(self, code: float) -> None:
        """Have BrainFlow put a number other than 0 on `markers`, at its next sample."""
        with self._errors("mark"):
            self._board.insert_marker(code)

    def status(self) -> dict[str, Any]:
        return {"lost_samples": self._stamper.lost}

    def close(self) -> None:
        with self._errors("close"):
            self._board.release_session()

    @contextlib.contextmanager
    def _errors(self, action: str) -> Iterator[None]:
        try:
            yield
        except _library().BrainFlowError as error:
            reasons = ". ".join([*self._log.reasons(), str(error)])
            raise DeviceError(
                f"BrainFlow cannot {action} the board '{self.board}': {reasons}. Check that it is on and "
                f"free, and its `port` or `mac_address`. {ports_present()}"
            ) from None


NODE_TYPES = {"brainflow": BrainflowBoard}
