"""Feeds a node from its inputs. liblsl's receive thread is the producer, and its buffer the data queue."""

import time
from typing import Any

from ..chunk import Chunk, Gap
from ..context import RUN_EVENTS
from ..events import gap_event
from ..transport.input_port import Boundary, Item, Loss
from ..transport.lsl import local_clock
from .pump import STEP_TIMEOUT_S, Pump
from .station import Station

# liblsl can block on one inlet only. A node with several waits this long on one, then looks at the others.
SEVERAL_INPUTS_WAIT_S = 0.002
RECORDING_INTERVAL_S = 0.02


class InputPump(Pump):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self.open_inputs = dict(station.inputs)
        self._real_time = self.runner.node.context.real_time
        self._batch: list[str] = []
        self._is_resuming = station.is_catching_up

    @property
    def has_only_run_events(self) -> bool:
        return self.open_inputs.keys() <= {RUN_EVENTS}

    def step(self, draining: bool) -> bool:
        name, timeout = self._next_in_batch() if self.runner.node.records else self._earliest()
        item = self.open_inputs[name].next(timeout)
        if item is not None:
            self._handle(name, item)
        return not self.open_inputs

    def _earliest(self) -> tuple[str, float]:
        """The input whose next item is oldest, so that a backlog is taken in the order in which it arose."""
        if len(self.open_inputs) == 1:
            return next(iter(self.open_inputs)), STEP_TIMEOUT_S
        stamps = {name: port.next_stamp() for name, port in self.open_inputs.items()}
        waiting = {name: stamp for name, stamp in stamps.items() if stamp is not None}
        if waiting:
            return min(waiting, key=waiting.__getitem__), 0.0
        busiest = max(self.open_inputs, key=lambda name: self.open_inputs[name].journal.stream.rate)
        return busiest, SEVERAL_INPUTS_WAIT_S

    def _next_in_batch(self) -> tuple[str, float]:
        """Each input in turn, with a rest between rounds unless one of them is far behind."""
        if not self._batch:
            if not any(port.is_far_behind for port in self.open_inputs.values()):
                time.sleep(RECORDING_INTERVAL_S)
            self._batch = list(self.open_inputs)
        return self._batch.pop(), 0.0

    def _handle(self, name: str, item: Item) -> None:
        station, port = self.station, self.station.inputs[name]
        if isinstance(item, Chunk):
            if self._is_resuming and item.index >= port.known_until:
                self._end_resumption()
            station.call(lambda: self.runner.feed(name, item), is_repeat=item.index < port.bookmark.consumed)
            newest = item.times.item(-1)
            port.bookmark.consume(port.position.index, newest)
            self.lag = (
                local_clock() if self._real_time else port.journal.stamp(port.journal.head - 1)
            ) - newest
        elif isinstance(item, Gap):
            station.call(lambda: self.runner.feed(name, item), is_repeat=port.is_replaying)
        elif isinstance(item, Loss):
            station.stop_withholding()
            station.call(lambda: self.runner.feed(name, item.gap))
            station.report(gap_event(port.journal.stream.name, item.gap) | {"lost_samples": item.samples})
            station.checkpoint(wait=True)
        elif item is Boundary.RESHAPE:
            station.restart_from_input(name)
        else:
            del self.open_inputs[name]

    def _end_resumption(self) -> None:
        """A node that breaks the contract may never make up for what its predecessor sent."""
        station = self.station
        if all(port.position.index >= port.known_until for port in station.inputs.values()):
            self._is_resuming = False
            if station.is_catching_up:
                station.warn(
                    "the same input gave less output after the restart. Test the node with check_node"
                )
                station.stop_withholding()

    def status(self) -> dict[str, Any]:
        ports = [port for name, port in self.station.inputs.items() if name != RUN_EVENTS]
        return {
            "received": sum(port.position.index for port in ports),
            "from_journal": sum(port.from_journal for port in ports),
            "inputs_ended": self.has_only_run_events,
        }
