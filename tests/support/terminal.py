"""Stand-ins for a serial device."""

import contextlib
import os
import select
import socket
import threading
import time

import pytest
from pylsl import local_clock

from .systems import IS_WINDOWS

NO_TERMINALS = "Windows has no pseudo-terminals"
needs_terminal = pytest.mark.skipif(IS_WINDOWS, reason=NO_TERMINALS)


class Terminal:
    """Collects what is written to the port called `name`, which may be opened any number of times."""

    def __init__(self, stays_exclusive=False):
        """Unlike a real port, a pseudo-terminal would stay locked after its user has been killed."""
        if IS_WINDOWS:
            pytest.skip(NO_TERMINALS)
        import tty

        self._device, self._port = os.openpty()
        tty.setraw(self._port)
        self.name = os.ttyname(self._port)
        self._received, self._times, self._lock = b"", [], threading.Lock()
        self._stays_exclusive = stays_exclusive
        self._unplugged = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        import fcntl
        import termios

        while not self._unplugged.is_set():
            select.select([self._device], [], [], 0.02)
            self.received()
            if not self._stays_exclusive:
                fcntl.ioctl(self._port, termios.TIOCNXCL)

    def received(self):
        with self._lock:
            while select.select([self._device], [], [], 0)[0]:
                self._received += os.read(self._device, 4096)
                self._times += [time.monotonic()] * (len(self._received) - len(self._times))
            return self._received

    def arrivals(self):
        """Each byte with its time, which on Linux and macOS is on LSL's clock."""
        return list(zip(self._times, self.received(), strict=False))

    def set_flowing(self, is_flowing):
        import termios

        termios.tcflow(self._port, termios.TCOON if is_flowing else termios.TCOOFF)

    def unplug(self):
        if not self._unplugged.is_set():
            self._unplugged.set()
            self._reader.join()
            os.close(self._device)
            os.close(self._port)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()


class SocketTerminal:
    """The same behind a pyserial URL, for Windows. It cannot be blocked, and has no settings."""

    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.name = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        self._users, self._arrivals, self._lock = [], [], threading.Lock()
        self._unplugged = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        while not self._unplugged.is_set():
            with contextlib.suppress(OSError, ValueError):  # one has just been closed
                select.select([self._server, *self._users], [], [], 0.02)
            self.arrivals()

    def arrivals(self):
        with self._lock:
            while ready := select.select([self._server, *self._users], [], [], 0)[0]:
                self._take(ready[0])
            return list(self._arrivals)

    def _take(self, ready):
        if ready is self._server:
            self._users.append(ready.accept()[0])
            return
        with contextlib.suppress(ConnectionError):  # its user has been killed
            if content := ready.recv(4096):
                self._arrivals += [(local_clock(), byte) for byte in content]
                return
        self._users.remove(ready)
        ready.close()

    def received(self):
        return bytes(byte for _, byte in self.arrivals())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._unplugged.set()
        self._reader.join()
        for each in (self._server, *self._users):
            each.close()


AnyTerminal = SocketTerminal if IS_WINDOWS else Terminal
