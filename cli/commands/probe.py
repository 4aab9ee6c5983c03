"""`lslgraph probe`"""

import collections
import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...runtime.contract.errors import DeviceError, NodeError, UserError
from ..device_options import DeviceSets, DeviceType, build_device
from ..graph_options import seconds_of

if TYPE_CHECKING:
    from ...drivers.links.link import Link
    from ...runtime import Stream
    from ...runtime.contract.runner import Runner

LINES_SHOWN = 12
BYTES_A_LINE = 24
LEVEL_VALUES = 4_000_000
"""The levels are those of the newest samples, up to this many values."""


def probe(
    device: DeviceType,
    port: Annotated[str | None, typer.Option("--port", metavar="PORT", help="The serial port.")] = None,
    sets: DeviceSets = None,
    duration: Annotated[str, typer.Option(metavar="D", help="How long to listen.")] = "5 s",
    sim: Annotated[bool, typer.Option("--sim", help="Talk to the emulator.")] = False,
    raw: Annotated[bool, typer.Option("--raw", help="Show all the traffic, not only its beginning.")] = False,
) -> None:
    """Talk to an instrument: show what it is, its raw traffic, its levels, and whether its data is whole."""
    from ...nodes.instruments.instrument import Instrument
    from ...runtime.contract.context import Context
    from ...runtime.contract.runner import Runner

    seconds = seconds_of(duration)
    node, tap = build_device(device, [*(sets or []), *([f"port={port}"] if port else [])]), _Tap(raw)
    if isinstance(node, Instrument):  # a library such as BrainFlow keeps its traffic to itself
        open_link = node.open_link
        node.open_link = lambda: tap.on(open_link())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        context = Context("probe", device, scratch=Path(scratch), sim=sim)
        context.report = lambda event: print(*event.values())
        runner = Runner(node, context, {})
        try:
            runner.start()
            for line in node.findings() if isinstance(node, Instrument) else ():
                print(line)
            is_whole = _listen(runner, tap, seconds)
        except DeviceError as error:
            print(error, file=sys.stderr)
            is_whole = False
        except NodeError as error:
            raise UserError(f"{device}: {error}") from None
        finally:
            tap.lines_left = 0
            runner.close()
    raise typer.Exit(0 if is_whole else 1)


def _listen(runner: "Runner", tap: "_Tap", seconds: float) -> bool:
    from ...runtime import Device, Gap

    node = runner.node
    assert isinstance(node, Device)
    print("Streaming:")
    tap.restart()
    node.begin()
    samples: collections.Counter[str] = collections.Counter()
    newest: collections.deque[Any] = collections.deque()
    labels: collections.Counter[str] = collections.Counter()
    main_port, values = next(iter(runner.streams)), 0
    gaps, started = [], time.monotonic()
    while (elapsed := time.monotonic() - started) < seconds or not elapsed:
        for port, item in runner.collect(node.read(0.05)):
            if isinstance(item, Gap):
                gaps.append(f"  {item.end - item.start:.3f} s: {item.reason}")
                continue
            samples[port] += len(item)
            if port == main_port:
                newest.append(item.data.copy())
                values += item.data.size
                while values - newest[0].size > LEVEL_VALUES:
                    values -= newest.popleft().size
            elif runner.streams[port].is_events:
                labels.update(item.labels)
    if tap.is_on:
        print(f"Throughput: {tap.received:,} bytes in {elapsed:.1f} s, {tap.received / elapsed:,.0f} bytes/s")
    for port, stream in runner.streams.items():
        nominal = f"{stream.rate:g} Hz" if stream.rate else "irregular"
        measured = f"{samples[port]:,} samples, {samples[port] / elapsed:,.1f}/s"
        print(f"Output {port}: {len(stream.channels)} channels, {nominal}; {measured}")
    if labels:
        print("Markers:", ", ".join(f"{count} x {label}" for label, count in labels.most_common(LINES_SHOWN)))
    if values and runner.streams[main_port].rate:
        _print_levels(runner.streams[main_port], list(newest))
    print(f"Continuity: {len(gaps)} gaps", *gaps[:LINES_SHOWN], sep="\n")
    print("Driver:", ", ".join(f"{key} {value}" for key, value in node.status().items()))
    is_silent = not samples and node.silence_limit() is not None
    if is_silent:
        print("No sample arrived. Check the device and its parameters, or listen for longer", file=sys.stderr)
    return not (gaps or is_silent)


def _print_levels(stream: "Stream", blocks: list[Any]) -> None:
    import numpy as np

    data = np.concatenate(blocks, dtype=np.float64)
    print(
        f"{'Levels, in ' + stream.channels[0].unit:<24}{'mean':>14}{'RMS about it':>14}{'peak to peak':>14}"
    )
    for label, column in zip(stream.labels, data.T, strict=True):
        print(f"  {label:<22}{column.mean():>14,.1f}{column.std():>14,.2f}{np.ptp(column):>14,.1f}")


class _Tap:
    """A Link that prints what passes through another."""

    def __init__(self, shows_all: bool) -> None:
        self._shows_all, self.is_on = shows_all, False
        self.restart()

    def restart(self) -> None:
        self.received = 0
        self.lines_left = sys.maxsize if self._shows_all else LINES_SHOWN

    def on(self, link: "Link") -> "Link":
        self._link, self.is_on = link, True
        print(f"Device: {link.describe()}\nOpening:")
        return self

    def _show(self, arrow: str, data: bytes) -> None:
        for start in range(0, len(data), BYTES_A_LINE)[: self.lines_left]:
            part = data[start : start + BYTES_A_LINE]
            text = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in part)
            print(f"  {arrow} {part.hex(' '):<{3 * BYTES_A_LINE}} {text}")
            self.lines_left -= 1

    def read(self, timeout: float) -> bytes:
        data = self._link.read(timeout)
        self.received += len(data)
        self._show("<", data)
        return data

    def write(self, data: bytes) -> None:
        self._show(">", data[:BYTES_A_LINE])
        self._link.write(data)

    def describe(self) -> str:
        return self._link.describe()

    def close(self) -> None:
        self._link.close()
