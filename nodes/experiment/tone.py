"""The `tone` node."""

import collections
import contextlib
import math
from collections.abc import Iterator
from typing import Any, Literal

from ...drivers.sound.card import Card, SoundError
from ...drivers.sound.mixer import Voice
from ...drivers.sound.waveforms import make_sound, read_sound
from ...runtime import Chunk, DeviceError, Gap, InputFile, LabelSets, Node, NodeError
from ..signal.common import Keys, SomeLabels, Text, only_labels
from .presented import LAST_CUES_S, MISSED_AFTER_S, Presented, cues_of
from .sound_parameters import Frequency, Length, SoundParameters, Volume, Waveform

POLL_S = 0.005


class Sound(Keys):
    waveform: Waveform | None = None
    frequency: Frequency | None = None
    duration: Length | None = None
    volume: Volume | None = None
    file: InputFile | None = None


class Tone(Node, SoundParameters):
    """Sound as a cue or as feedback. An event plays a sound at its stamp, and comes out again stamped when
    that began. A signal steers a steady tone, which is silent for NaN and after a gap.

    Offline, and under --sim without a sound card, nothing plays and events keep their stamps.
    """

    inputs = {"input": "any"}
    outputs = {"events": "events"}
    adjustable = ("volume", "frequency", "range")

    labels: SomeLabels | None = None
    """The events that play the sound. By default all, or with `sounds` only those."""
    sounds: dict[Text, Sound] = {}
    """For a label, what differs in its sound, as in `{target: {frequency: 2000}}`."""
    channel: str | None = None
    """The channel of a signal to follow. By default, the first."""
    range: tuple[float, float] = (0.0, 1.0)
    """The signal's values for the lowest and the highest pitch or volume."""
    vary: Literal["pitch", "volume"] = "pitch"
    """What a signal steers: the pitch over two octaves up to `frequency`, or the volume up to `volume`."""

    def describe(self) -> None:
        if self.range[0] == self.range[1]:
            raise NodeError("its two ends are the same. Give two values", "range")
        unused = (
            ("channel", "range", "vary")
            if self.input.is_events
            else ("labels", "sounds", "file", "waveform", "duration")
        )
        for name in unused:
            if getattr(self, name) != getattr(Tone, name):
                kind = "events" if self.input.is_events else "a signal"
                raise NodeError(f"{name} has no effect, as the input is {kind}. Remove it", name)
        if self.channel:
            self.input.indices([self.channel], "channel")
        for param, file in [("file", self.file), *(("sounds", each.file) for each in self.sounds.values())]:
            try:
                _ = file and read_sound(file)
            except ValueError as error:
                raise NodeError(str(error), param) from None

    def _wanted(self) -> list[str] | None:
        return [*(self.labels or ()), *self.sounds] or None

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": self._wanted() or heard["input"]}

    def labels_awaited(self) -> LabelSets:
        return {"input": self._wanted()}

    def setup(self) -> None:
        self.waiting: collections.deque[tuple[float, str]] = collections.deque()
        self.counts: collections.Counter[str] = collections.Counter()
        self.played = self.missed = 0

    def on_change(self, names: set[str]) -> None:
        self._make_sounds()

    def on_reshape(self, port: str) -> None:
        """What waits is still played."""

    def open(self) -> None:
        self._card: Card | None = None
        self._voices: collections.deque[Voice] = collections.deque()
        self._sounds: dict[str | None, Any] = {}
        self._polled_at = -math.inf
        if not self.context.real_time:
            if not self.context.offline:
                self.notice("no sound, as the source does not play at real speed")
            return
        try:
            self._card = Card(self.card, self.context.now)
        except SoundError as error:
            if not self.context.sim:
                raise DeviceError(
                    f"the subject would hear nothing: {error}. To rehearse, use --sim", "card"
                ) from None
            return self.notice(f"no sound: {error}. The run goes on without it")
        self._presented = Presented(self.context.scratch / "played", self.counts)
        self._make_sounds()

    def _make_sounds(self) -> None:
        own = {name: getattr(self, name) for name in Sound.model_fields}
        if not self._card:
            return
        for label, sound in {None: Sound(), **self.sounds}.items():
            self._sounds[label] = make_sound(self._card.rate, **own | sound.model_dump(exclude_none=True))

    def process(self, chunk: Chunk) -> Chunk | None:
        if not self.input.is_events:
            column = self.input.labels.index(self.channel) if self.channel else 0
            return self._steer(float(chunk.data[-1, column])) if len(chunk) else None
        chosen = only_labels(chunk, self._wanted())
        if not self._card:
            self.played += len(chosen)
            return chosen
        self.waiting += cues_of(chosen, self.context.now())
        self._polled_at = -math.inf
        return None

    def _steer(self, value: float) -> None:
        if not self._card:
            return
        low, high = self.range
        share = min(max((value - low) / (high - low), 0.0), 1.0)
        # It falls silent by itself if the signal stops.
        until = self.context.now() + max(1.0, 3 / self.input.rate if self.input.rate else 0.0)
        if math.isnan(value):
            self._card.mixer.steer(None, 0.0, until)
        elif self.vary == "pitch":
            self._card.mixer.steer(self.frequency * 4 ** (share - 1), self.volume, until)
        else:
            self._card.mixer.steer(self.frequency, self.volume * share, until)

    def on_gap(self, port: str, gap: Gap) -> None:
        self._steer(math.nan)

    def held_from(self) -> float | None:
        return self.waiting[0][0] if self.waiting else None

    def due_at(self) -> float | None:
        return self._polled_at + POLL_S if self.waiting else None

    def on_due(self) -> Iterator[Chunk]:
        """`_voices` has the first of `waiting`, which are with the card."""
        assert self._card
        self._polled_at = self.context.now()
        while self.waiting and self._presented.has_earlier("events"):
            self.waiting.popleft()
            yield from self._told(*self._presented.take_earlier("events"))
        while len(self._voices) < len(self.waiting):
            stamp, label = self.waiting[len(self._voices)]
            self._voices.append(
                Voice(self._sounds.get(label, self._sounds[None]), stamp, stamp + MISSED_AFTER_S)
            )
            self._card.mixer.play(self._voices[-1])
        while self._voices and self._voices[0].is_decided:
            began, (stamp, label) = self._voices.popleft().began, self.waiting.popleft()
            self._presented.add("events", began, label)
            if began is None:
                self.log(
                    "missed", time=stamp, message=f"'{label}' could not be played in time, and was left out"
                )
            yield from self._told(began, label)

    def _told(self, began: float | None, label: str) -> Iterator[Chunk]:
        self.missed += began is None
        if began is not None:
            self.played += 1
            yield Chunk.events([began], [label])

    def tick(self) -> None:
        if self._card and (trouble := self._card.trouble()):
            raise DeviceError(trouble)

    def finish(self) -> Iterator[Chunk]:
        if not self._card:
            return
        self._steer(math.nan)
        give_up_at = self.context.now() + LAST_CUES_S
        while self.context.now() < give_up_at:
            yield from self.on_due()
            if not self._card.is_busy:
                break
            self.context.sleep(POLL_S)

    def status(self) -> dict[str, Any]:
        status = {"sound": self._card is not None, "played": self.played}
        return status | {"missed": self.missed, "dropouts": self._card.dropouts} if self._card else status

    def close(self) -> None:
        if self._card:
            with contextlib.closing(self._presented):
                self._card.close()
            self._card = None


NODE_TYPES = {"tone": Tone}
