"""What the nodes for our own instruments share: a byte link, and an emulator behind it under --sim."""

import contextlib
from collections.abc import Iterator
from typing import Annotated, ClassVar

from pydantic import Field

from ...drivers.links.emulation import Bench, EmulatedLink, Emulator, Fault, FaultKind
from ...drivers.links.link import Link, LinkError
from ...runtime import Device, DeviceError, Duration, Output
from ..signal.common import Keys

UsbId = Annotated[int, Field(ge=0, le=0xFFFF)]


class FaultSettings(Keys):
    kind: FaultKind
    at: Duration
    duration: Duration = 1.0


class EmulatorSettings(Keys):
    """Each instrument extends this with the settings of its own emulator."""

    seed: Annotated[int, Field(ge=0)] = 0
    faults: list[FaultSettings] = []


class Instrument(Device):
    """Subclasses implement the methods from `connect` on, and may let a LinkError pass through any of them.

    They declare a parameter `emulator`, whose type extends EmulatorSettings.
    """

    has_emulator = True
    is_serial: ClassVar[bool] = False
    """`lslgraph emulate` can serve it on a pseudo-terminal."""

    _link: Link | None = None

    def make_bench(self, now: float) -> Bench:
        settings: EmulatorSettings = vars(self)["emulator"]
        return Bench(self.power_on, [Fault(**fault.model_dump()) for fault in settings.faults], now)

    def open_link(self) -> Link:
        if not self.context.sim:
            return self.connect()
        if not hasattr(self, "_bench"):  # it outlasts a reconnection, as a device does
            self._bench = self.make_bench(self.context.now())
        return EmulatedLink(self._bench, self.context.now, self.context.sleep)

    def open(self) -> None:
        with _as_device_error(), contextlib.ExitStack() as undo:
            self._link = self.open_link()
            undo.callback(self._drop_link)
            self.prepare(self._link)
            undo.pop_all()

    def begin(self) -> None:
        with self.talking() as link:
            self.start_device(link)

    def read(self, timeout: float) -> Output:
        with self.talking() as link:
            return self.receive(link.read(timeout), self.context.now())

    def close(self) -> None:
        try:
            with contextlib.suppress(DeviceError), self.talking() as link:
                self.stop_device(link)
        finally:
            self._drop_link()

    def _drop_link(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    @contextlib.contextmanager
    def talking(self) -> Iterator[Link]:
        """The link, for commands. Its errors become DeviceErrors."""
        if self._link is None:
            raise DeviceError("the device is not connected just now. Try again when it is running")
        with _as_device_error():
            yield self._link

    def connect(self) -> Link:
        """The real transport."""
        raise NotImplementedError

    def power_on(self, now: float) -> Emulator:
        """A fresh emulator."""
        raise NotImplementedError

    def prepare(self, link: Link) -> None:
        """Bring the device from any state to a configured rest. Attributes created here are not saved."""
        raise NotImplementedError

    def findings(self) -> list[str]:
        """What `prepare` learnt of the device, for `lslgraph probe`."""
        return []

    def start_device(self, link: Link) -> None:
        raise NotImplementedError

    def receive(self, data: bytes, arrival: float) -> Output:
        """Decode what has arrived, which may be nothing."""
        raise NotImplementedError

    def stop_device(self, link: Link) -> None:
        raise NotImplementedError


@contextlib.contextmanager
def _as_device_error() -> Iterator[None]:
    try:
        yield
    except LinkError as error:
        raise DeviceError(str(error)) from None
