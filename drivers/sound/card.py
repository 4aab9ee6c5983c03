"""A sound card, through sounddevice. Its stream runs all the time, so that no sound waits for it to start."""

import collections
import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any

from .mixer import Mixer

# The card's clock is compared with ours over this many buffers.
CLOCK_BUFFERS = 200
SILENCE_LIMIT_S, START_PATIENCE_S = 1.0, 3.0

_open_cards: set["Card"] = set()
_opening = threading.Lock()


class SoundError(Exception):
    """The message says what was found and what to do."""


def _library() -> Any:
    try:
        import sounddevice  # pyright: ignore[reportMissingImports] (an extra)
    except ImportError:
        raise SoundError("sounddevice is not installed (pip install 'lslgraph[sound]')") from None
    except OSError:
        raise SoundError("PortAudio is not installed (on Debian or Ubuntu: libportaudio2)") from None
    return sounddevice


def _look_again(library: Any) -> None:
    """PortAudio lists the cards only as it starts, and one may have been plugged in since."""
    if not _open_cards:  # or it would close the stream of a node that shares this process
        library._terminate()
        library._initialize()


class Card:
    """`may_sound` is asked for each buffer, and silences every voice when it says no."""

    def __init__(
        self, device: int | str | None, now: Callable[[], float], may_sound: Callable[[], bool] = lambda: True
    ) -> None:
        library = _library()
        self.dropouts = 0
        self._now, self._may_sound = now, may_sound
        self._offsets: collections.deque[float] = collections.deque(maxlen=CLOCK_BUFFERS)
        self._leads: collections.deque[float] = collections.deque(maxlen=CLOCK_BUFFERS)
        self._filled_at = now()
        try:
            with _opening, contextlib.ExitStack() as undo:
                _look_again(library)
                found = library.query_devices(device, "output")
                self.rate = round(found["default_samplerate"])
                self.mixer = Mixer(self.rate)
                self._stream = library.OutputStream(
                    device=device,
                    samplerate=self.rate,
                    channels=min(2, found["max_output_channels"]),
                    dtype="float32",
                    latency="low",
                    callback=self._fill,
                )
                undo.callback(self._stream.close)
                self._stream.start()
                self._wait_for_start()
                undo.pop_all()
                _open_cards.add(self)
        except (library.PortAudioError, ValueError) as error:
            cards = [
                f"{each['index']} ({each['name']})"
                for each in library.query_devices()
                if each["max_output_channels"]
            ]
            if not cards:
                raise SoundError("there is no sound card") from None
            raise SoundError(
                f"the sound card cannot be opened ({error}). The cards are: {', '.join(cards)}"
            ) from None

    def _wait_for_start(self) -> None:
        give_up_at = time.monotonic() + START_PATIENCE_S
        while not self._leads:
            if time.monotonic() > give_up_at:
                raise SoundError("the sound card takes no samples")
            time.sleep(0.005)

    def _fill(self, out: Any, count: int, times: Any, status: Any) -> None:
        now = self._filled_at = self._now()
        self.dropouts += bool(status.output_underflow)
        if times.currentTime and times.outputBufferDacTime:
            # This call can only be late, so the least difference between the clocks is the truest.
            self._offsets.append(now - times.currentTime)
            leaves_at = times.outputBufferDacTime + min(self._offsets)
        else:  # some drivers tell no times
            leaves_at = now + self._stream.latency
        self._leads.append(leaves_at + count / self.rate - now)
        if not self._may_sound():
            self.mixer.silence()
        out[:] = self.mixer.render(count, leaves_at)[:, None]

    @property
    def lead_s(self) -> float:
        """How long before its time a sound must be with the mixer."""
        return max(self._leads.copy())

    @property
    def is_busy(self) -> bool:
        return self.mixer.has_voices or self._now() < self.mixer.ends_at

    def trouble(self) -> str | None:
        if not self._stream.active or self._now() - self._filled_at > SILENCE_LIMIT_S:
            return "the sound card has stopped. Check that it is still connected"
        return None

    def close(self) -> None:
        self.mixer.silence()
        with _opening:
            _open_cards.discard(self)
            self._stream.close()
