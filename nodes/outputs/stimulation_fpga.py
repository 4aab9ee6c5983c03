"""The stimulator's `fpga` backend: it asks the node that owns the board to work the board's line."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

from ...drivers.fpga.protocol import HEARTBEAT_TIMEOUT_S, LARGEST_SETTING
from ...drivers.stimulator import TriggerError
from ...runtime import NodeError
from ...runtime.context import Context
from ...runtime.errors import hint

SERVICES = {"hold_line", "fire_line", "release_line"}
HEARTBEAT_INTERVAL_S = HEARTBEAT_TIMEOUT_S / 8
REQUEST_LIFE_S = 0.5
# Past the deadline and the owner's wait for the board, so that nothing fires after the asker has given up.
FIRE_TIMEOUT_S = 1.25
# The board's clock is not the host's, and its guard must not refuse what the host's rule has just allowed.
REFRACTORY_SHARE = 0.99


def find_owner(context: Context, device: str | None) -> str:
    owners = [name for name, services in context.services.items() if SERVICES.issubset(services)]
    if not owners:
        raise NodeError("the fpga backend needs an fpga_usb node, and the graph has none. Add one", "backend")
    if device is None and len(owners) > 1:
        raise NodeError(f"there are several boards. Add `device`, with one of: {', '.join(owners)}", "device")
    if device is not None and device not in owners:
        raise NodeError(f"'{device}' is no fpga_usb node. {hint(device, owners)}", "device")
    return device or owners[0]


def line_settings(width_s: float, refractory_s: float, pulses_left: int | None) -> list[int]:
    limit = LARGEST_SETTING if pulses_left is None else max(0, pulses_left)
    values = round(width_s * 1e6), refractory_s * REFRACTORY_SHARE * 1e3, limit
    return [int(min(value, LARGEST_SETTING)) for value in values]


class FpgaTrigger:
    """`settings` gives the line's settings while the stimulator is armed, and otherwise None.

    `check` is the heartbeat. An owner that is away is no fault until there is something to fire.
    """

    is_busy = False

    def __init__(self, context: Context, owner: str, settings: Callable[[], list[int] | None]) -> None:
        self._context, self._owner, self._settings = context, owner, settings
        self._may_be_held = context.restarted
        self._beat_at, self._is_closed = -math.inf, False
        self.trouble: str | None = None
        """Why the last heartbeat did not reach the board."""

    def _ask(self, service: str, timeout: float, *arguments: Any) -> Any:
        return self._context.ask(self._owner, service, [self._context.node, *arguments], timeout)

    def fire(self) -> None:
        if not self.fire_by(math.inf):
            raise TriggerError(f"the request reached '{self._owner}' too late")

    def fire_by(self, deadline: float) -> bool:
        """False if the request reached the owner too late, so that nothing was sent."""
        if (settings := self._settings()) is None:
            raise TriggerError("the stimulator is disarmed")
        self._may_be_held = True
        deadline = min(deadline, self._context.now() + REQUEST_LIFE_S)
        try:
            return self._ask("fire_line", FIRE_TIMEOUT_S, deadline, settings)
        except NodeError as error:
            raise TriggerError(f"cannot fire through '{self._owner}': {error}") from None

    def check(self) -> None:
        now = self._context.now()
        if self._is_closed or (settings := self._settings()) is None:
            self.halt()
        elif now - self._beat_at >= HEARTBEAT_INTERVAL_S:
            self._may_be_held, self.trouble = True, None
            try:
                self._ask("hold_line", REQUEST_LIFE_S, now + REQUEST_LIFE_S, settings)
            except NodeError as error:
                self.trouble = str(error)
            self._beat_at = self._context.now()

    def halt(self) -> None:
        if self._may_be_held:
            self._may_be_held, self._beat_at, self.trouble = False, -math.inf, None
            # An owner that has stopped has disarmed the line, and one that hangs sends no heartbeats.
            with contextlib.suppress(NodeError):
                self._ask("release_line", REQUEST_LIFE_S)

    def close(self) -> None:
        self._is_closed = True
        self.halt()
