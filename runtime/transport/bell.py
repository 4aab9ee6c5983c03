"""How a writer wakes a reader that waits for several journals, or for a horizon. liblsl can do neither.

The reader puts a wish and the port of a loopback socket in its bookmark. The datagram says nothing.
"""

import atexit
import contextlib
import functools
import socket
from collections.abc import Callable, Iterable, Sequence

from ..system.processes import full_fence
from .bookmark import BELL, WISH, Bookmark

LOOPBACK = "127.0.0.1"
# What a reader wishes to be woken for, and what a writer has done. Samples include gaps and the end.
NOTHING, SAMPLES, ANY_NEWS = 0.0, 1.0, 2.0

Wishes = Sequence[tuple[Bookmark, float]]


class Bell:
    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self.port = float(self._socket.getsockname()[1])

    def wait(self, wishes: Wishes, has_news: Callable[[], bool], timeout: float) -> None:
        """It may return early. `has_news` tells of what came before the wishes could be seen."""
        self.wish(wishes)
        if timeout > 0 and not has_news():
            self.sleep(timeout)
        for bookmark, _ in wishes:
            bookmark.values[WISH] = NOTHING

    def wish(self, wishes: Wishes) -> None:
        for bookmark, wish in wishes:
            bookmark.values[BELL], bookmark.values[WISH] = self.port, wish
        full_fence()

    def sleep(self, timeout: float) -> None:
        self._socket.settimeout(timeout)
        with contextlib.suppress(OSError):
            self._socket.recv(1)

    def __del__(self) -> None:
        self._socket.close()


def knock(port: float) -> None:
    with contextlib.suppress(OSError):
        _clapper().sendto(b"\0", (LOOPBACK, int(port)))


def ring(readers: Iterable[Bookmark], news: float, wake: Callable[[float], None] = knock) -> None:
    full_fence()
    for reader in readers:
        values = reader.values
        if values[WISH] >= news:
            values[WISH] = NOTHING
            wake(values[BELL])


@functools.cache
def _clapper() -> socket.socket:
    clapper = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    clapper.bind((LOOPBACK, 0))
    clapper.setblocking(False)
    atexit.register(clapper.close)
    return clapper
