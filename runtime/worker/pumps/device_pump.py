"""Reads a live source, reconnects it when it fails or falls silent, and marks what was missed."""

import contextlib
import math
import time
from typing import Any

from ...contract.awaited import is_awaited
from ...contract.chunk import Chunk
from ...contract.errors import DeviceError
from ...contract.node import Device, trait
from ...contract.open_gaps import OpenGaps
from ...contract.pacing import device_horizon, max_delay
from ...contract.runner import Emission
from ...runs.events import Disconnected, Reconnected
from ...system.processes import uptime
from ...transport.journal import DOWN
from ...transport.lsl import local_clock
from ..live_node import LiveNode
from .pump import STEP_TIMEOUT_S, Pump

FIRST_RETRY_S, LONGEST_RETRY_S = 0.1, 5.0
SLEEP_S = 1.0


class DevicePump(Pump):
    def __init__(self, live: LiveNode) -> None:
        super().__init__(live)
        assert isinstance(self.runner.node, Device)
        self._node = self.runner.node
        self._main_port = next(iter(live.outputs), "")
        self._has_begun = False
        self._heard_at = self._max_delay = 0.0
        self._retry_at, self._retry_delay = 0.0, FIRST_RETRY_S
        self._trouble = ""
        self._is_flowing = False
        self._asleep_s = uptime() - local_clock()
        stamps = {port: output.last_stamp for port, output in live.outputs.items()}
        self._gaps = OpenGaps(self.runner, {port: at for port, at in stamps.items() if at is not None})
        live.catch_up.give_up()
        self._gaps.open("the node was restarted")

    def step(self, draining: bool) -> bool:
        if not draining:
            self._read(keep=True)
        return draining

    def step_paused(self) -> None:
        # The device is still read, or its buffers would hand over old samples afterwards.
        self._gaps.open("paused")
        self._read(keep=False)

    def _read(self, keep: bool) -> None:
        try:
            if self._node.context.reopen:
                self._node.context.reopen = False
                self._disconnect("the device was set up anew")
            if not self._has_begun and not self._connect():
                return
            emissions = self.runner.collect(self._node.read(STEP_TIMEOUT_S))
            if self._is_awaited() and not is_awaited(self.runner.describe()[self._main_port]):
                self.live.renew_outputs()
                self._max_delay = max_delay(self.runner)
            self._watch(emissions, keep)
        except DeviceError as error:
            if str(error) != self._trouble:
                self.live.reporter.event(Disconnected(str(error)))
            self._trouble = str(error)
            self._disconnect(str(error))
            # A node whose `begin` does the waiting would miss what comes during a rest.
            is_eager = trait(self._node, "_waits_in_begin")
            self._retry_at = time.monotonic() + (0.0 if is_eager else self._retry_delay)
            self._retry_delay = min(2 * self._retry_delay, LONGEST_RETRY_S)
            return
        # On Linux, LSL's clock stands still while the machine sleeps, so the stamps would show nothing.
        if (asleep_s := uptime() - local_clock()) > self._asleep_s + SLEEP_S:
            self._gaps.open(f"the machine slept for {asleep_s - self._asleep_s:.0f} s")
            self._asleep_s = asleep_s
        # A change of sender must be told even if it happened during a pause.
        kept = emissions if keep else [(port, item) for port, item in emissions if type(item) is not Chunk]
        horizon = device_horizon(self.runner, kept, local_clock()) if self.live.timing.keeps_horizon else None
        self.live.send(
            self._gaps.fill(kept), horizon, self._max_delay if keep and not self._trouble else DOWN
        )

    def _is_awaited(self) -> bool:
        stream = self.runner.streams.get(self._main_port)
        return stream is not None and is_awaited(stream)

    def _connect(self) -> bool:
        if not self.runner.is_open:
            if time.monotonic() < self._retry_at:
                time.sleep(STEP_TIMEOUT_S)
                return False
            self.runner.open()
            self.live.renew_outputs()
        self._node.begin()
        self._has_begun, self._heard_at, self._max_delay = True, time.monotonic(), max_delay(self.runner)
        return True

    def _disconnect(self, reason: str) -> None:
        self._has_begun = self._is_flowing = False
        self._gaps.open(reason)
        self.live.send([], -math.inf, DOWN)
        with contextlib.suppress(DeviceError):
            self.runner.close()

    def _watch(self, emissions: list[Emission], keep: bool) -> None:
        """A source is healthy only while samples arrive."""
        newest = None
        for port, item in emissions:
            if port == self._main_port and isinstance(item, Chunk):
                newest = item
        limit = None if newest is not None or not keep else self._node.silence_limit()
        if limit is not None:
            if time.monotonic() - self._heard_at > limit:
                raise DeviceError(f"no samples for {limit:g} s")
            return
        if self.is_lag_wanted and newest is not None:
            self.lag, self.is_lag_wanted = local_clock() - newest.times.item(-1), False
        if self._trouble:
            self.live.reporter.event(Reconnected())
        self._heard_at, self._is_flowing = time.monotonic(), True
        self._trouble, self._retry_delay = "", FIRST_RETRY_S

    def finish(self) -> None:
        self.live.send(self._gaps.end(local_clock()))
        if self.runner.is_open:
            super().finish()

    def status(self) -> dict[str, Any]:
        if self._trouble:
            return {"condition": "reconnecting", "trouble": self._trouble}
        return {} if self._is_flowing and not self._is_awaited() else {"condition": "waiting"}
