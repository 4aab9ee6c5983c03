"""The `screen` node. docs/reference/screen-and-sound.md says how far its stamps can be trusted."""

import collections
import contextlib
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from ....runtime import Chunk, Gap, LabelSets, Node, NodeError
from ...signal.common import Text
from ...viewer.disarming import disarm_all
from ...viewer.display import why_no_window
from ..layout import MATRIX
from ..presented import LAST_CUES_S, MISSED_AFTER_S, Presented, cues_of
from .scene import FLASH_S, PATCH_S, Color, Length, Picture, Scene, Shown

if TYPE_CHECKING:
    from .window import Window

POLL_S, BAR_INTERVAL_S = 0.004, 1 / 60
Row = Annotated[str, Field(min_length=1, max_length=20, coerce_numbers_to_str=True)]


class Screen(Node):
    """The subject's window. `cues` gives each cue again, stamped when it was shown; `keys` gives keys.

    A cue that is stamped ahead waits for its time. Offline, and under --sim without a display, there is no
    window and cues keep their stamps.
    """

    inputs = {"cues": "events", "feedback": "signal"}
    optional_inputs = ("cues", "feedback")
    outputs = {"cues": "events", "keys": "events"}
    adjustable = ("range", "target")
    preload = ("PySide6.QtWidgets",)
    _has_window = True

    show: dict[Text, Shown] = {}
    """The picture for each label: `blank`, `cross`, `flash`, `bar`, `keyboard`, or a mapping such as
    `{text: Relax, cross: true}` or `{image: face.png, length: 300 ms}`. It stays until the next, unless it is
    a flash or has a `length`. `spell *` stands for all labels that begin so. Others change nothing."""
    start: Shown | None = None
    """The picture before the first cue. By default the keyboard, if `show` has it; the bar, if `feedback` is
    there and `show` has no bar; or else blank."""
    display: Annotated[int, Field(ge=1)] | str | None = None
    """Its number, where 1 is the main one, or its name. By default, the last."""
    fullscreen: bool | None = None
    """By default it is, except under --sim with a single display. Escape leaves it, and disarms."""
    color: Color = "white"
    """Of text, the cross and the target: a name, or '#rrggbb'."""
    background: Color = "black"
    """Behind every picture."""
    flash_length: Length = FLASH_S
    """How long a flash lasts, of the window or of the keyboard."""
    photodiode: Literal["top_left", "top_right", "bottom_left", "bottom_right"] | None = None
    """The corner of a patch that is white for the first 50 ms of each picture, and otherwise black."""
    channel: str | None = None
    """The channel of `feedback` that the bar shows. By default, the first."""
    range: tuple[float, float] = (0.0, 1.0)
    """The values at the bar's bottom and top. Give the greater first to reward a fall."""
    target: float | None = None
    """A line across the bar, which turns green when it reaches it."""
    matrix: Annotated[list[Row], Field(min_length=1, max_length=20)] = list(MATRIX)
    """The keyboard's rows. `row n` and `col n` flash, `spell X` shows the letter to copy, and an event of one
    character is typed: `_` as a space, and `<` as a backspace."""

    def describe(self) -> None:
        feedback = self.input_streams.get("feedback")
        if not self.input_streams:
            raise NodeError("it has nothing to show. Give it `input: {cues: ...}`, `feedback`, or both")
        if self.show and "cues" not in self.input_streams:
            raise NodeError("nothing is connected to `cues`. Connect it, or use `start`", "show")
        if any(picture.bar for picture in self._pictures()) and not feedback:
            raise NodeError("a bar needs a signal. Add `feedback: <node>` to the input", "show")
        if self.start and (self.start.flash or self.start.length):
            raise NodeError("the first picture stays until a cue, so it cannot be brief", "start")
        if feedback and self.channel:
            feedback.indices([self.channel], "channel")
        if self.range[0] == self.range[1]:
            raise NodeError("the bar's bottom and top are the same. Give two values", "range")
        if self.target is not None and not min(self.range) <= self.target <= max(self.range):
            raise NodeError(f"it lies outside the bar's `range`, {list(self.range)}", "target")

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"cues": heard.get("cues", [])}

    def labels_awaited(self) -> LabelSets:
        return {"cues": [label for label in self.show if not label.endswith("*")]}

    def _pictures(self) -> list[Picture]:
        return [*self.show.values(), *filter(None, [self.start])]

    def setup(self) -> None:
        has_keyboard = any(picture.keyboard for picture in self.show.values())
        has_bar = "feedback" in self.input_streams and not any(each.bar for each in self.show.values())
        self.scene = Scene(self.start or Picture(keyboard=has_keyboard, bar=has_bar and not has_keyboard))
        self.waiting: collections.deque[tuple[float, str]] = collections.deque()
        self.counts: collections.Counter[str] = collections.Counter()
        self.cue, self.missed, self.worst_delay = "", 0, 0.0

    def on_change(self, names: set[str]) -> None:
        if self._window:
            self._window.is_stale = True

    def on_reshape(self, port: str) -> None:
        """What is on the screen stays."""

    def open(self) -> None:
        self._window: Window | None = None
        self._polled_at, self._drawn_at, self._has_new_level = -math.inf, -math.inf, False
        if not self.context.real_time:
            if not self.context.offline:
                self.notice("no window, as the source does not play at real speed. Cues keep their stamps")
        elif not (reason := why_no_window()):
            self._open_window()
        elif self.context.sim:
            self.notice(f"no window for the subject: {reason}. Cues keep their stamps")
        else:
            raise NodeError(
                f"the subject would see nothing: {reason}. Run on a desktop, or rehearse with --sim"
            )

    def _open_window(self) -> None:
        from .drawing import Drawing, load_images
        from .window import displays, find_display, open_window

        shares_display = self.context.sim and len(displays()) == 1
        display = find_display(None if shares_display else self.display)
        images = load_images(picture.image for picture in self._pictures() if picture.image)
        is_full = not shares_display if self.fullscreen is None else self.fullscreen
        self.scene.expire(math.inf)
        self._presented = Presented(self.context.scratch / "shown", self.counts)
        self._window = open_window(
            lambda painter, area: Drawing(self, images, painter, area).paint(self.scene),
            self.context.now,
            display,
            is_full,
        )
        self._window.on_escape = lambda: disarm_all(self.context.folder, self.log)
        if not self._window.frame_s:
            self.notice("the display's refresh cannot be waited for, so stamps may be a frame or more early")

    def process(self, chunk: Chunk) -> Chunk | None:
        if not len(chunk):
            return None
        if chunk.port == "feedback":
            stream = self.input_streams["feedback"]
            self._set_level(float(chunk.data[-1, stream.labels.index(self.channel) if self.channel else 0]))
        elif self._window:
            self.waiting += cues_of(chunk, self.context.now())
        else:
            self.cue = chunk.labels[-1]
            return chunk
        return None

    def on_gap(self, port: str, gap: Gap) -> None:
        if port == "feedback":
            self._set_level(math.nan)

    def _set_level(self, level: float) -> None:
        self.scene.level, self._has_new_level = level, (self.scene.brief or self.scene.picture).bar

    def held_from(self) -> float | None:
        """Whatever is still to come is stamped by the clock."""
        return self._polled_at if self._window else None

    def due_at(self) -> float | None:
        return min(self._polled_at + POLL_S, self._next_change()) if self._window else None

    def _next_change(self) -> float:
        return min(self.waiting[0][0] if self.waiting else math.inf, self.scene.changes_at)

    def on_due(self) -> Iterator[dict[str, Chunk]]:
        assert self._window
        window, presented = self._window, self._presented
        if self._polled_at == -math.inf:
            window.keys.clear()  # from before the run
        while presented.has_earlier("keys"):
            time, key = presented.take_earlier("keys")
            yield {"keys": Chunk.events([time or 0.0], [key])}
        while self.waiting and presented.has_earlier("cues"):
            yield self._repeat_cue(window)
        yield self._show_frame(window)
        self._polled_at = self.context.now()
        window.poll()
        while window.keys:
            time, key = window.keys.pop(0)
            presented.add("keys", time, key)
            yield {"keys": Chunk.events([time], [key])}

    def _repeat_cue(self, window: "Window") -> dict[str, Chunk]:
        """The subject saw it before the crash, and must not be flashed again."""
        self.waiting.popleft()
        time, label = self._presented.take_earlier("cues")
        if not self.scene.brief_length(label, self.show, self.flash_length):
            window.is_stale |= self.scene.take(label, self.show, is_brief=False)
        self.missed += time is None
        return {} if time is None else {"cues": Chunk.events([time], [label])}

    def _show_frame(self, window: "Window") -> dict[str, Chunk]:
        scene, now = self.scene, self.context.now()
        has_expired = scene.changes_at <= now
        scene.expire(now)
        cues, length, is_new = self._take_cues(now)
        # A frame for the bar alone must not take the refresh that a cue needs.
        has_room = self._drawn_at + BAR_INTERVAL_S <= now + window.frame_s < self._next_change()
        if is_new:
            scene.patch_until = now
        if is_new or has_expired or window.is_stale or (self._has_new_level and has_room):
            now = self._drawn_at = window.draw()
            self._has_new_level = False
        # Drawing waits for a refresh, so an end is asked for half a frame early.
        if is_new:
            scene.patch_until = now + min(PATCH_S, length or PATCH_S) - window.frame_s / 2
        if length:
            scene.brief_until = now + length - window.frame_s / 2
        shown = []
        for stamp, label, is_missed in cues:
            self._presented.add("cues", None if is_missed else now, label)
            if is_missed:
                self.missed += 1
                self.log(
                    "missed", time=stamp, message=f"'{label}' could not be shown in time, and was left out"
                )
            else:
                self.cue, self.worst_delay = label, max(self.worst_delay, now - stamp)
                shown.append(label)
        return {"cues": Chunk.events([now] * len(shown), shown)} if shown else {}

    def _take_cues(self, now: float) -> tuple[list[tuple[float, str, bool]], float | None, bool]:
        """Those that are due, up to the first brief one; its length; and whether the picture has changed."""
        cues, is_new = [], False
        while self.waiting and self.waiting[0][0] <= now:
            stamp, label = self.waiting.popleft()
            length = self.scene.brief_length(label, self.show, self.flash_length)
            is_hidden = not (self._window and self._window.isExposed())
            is_missed = bool(length) and (now - stamp > MISSED_AFTER_S or is_hidden)
            cues.append((stamp, label, is_missed))
            if not is_missed:
                is_new |= self.scene.take(label, self.show, is_brief=bool(length))
                if length:
                    return cues, length, True
        return cues, None, is_new

    def tick(self) -> None:
        """Before the run and in a pause, the window still answers, and a flash still ends."""
        window, now = self._window, self.context.now()
        if window and now > self._polled_at + 10 * POLL_S:
            window.poll()
            if window.is_stale or self.scene.changes_at <= now:
                self.scene.expire(now)
                window.draw()

    def finish(self) -> Iterator[Any]:
        give_up_at = self.context.now() + LAST_CUES_S
        while self._window and (due := self._next_change()) < give_up_at:
            self.context.sleep(max(0.0, due - self.context.now()))
            yield from self.on_due()

    def status(self) -> dict[str, Any]:
        if not self._window:
            return {"window": False, "cue": self.cue}
        timing = {"vsync": bool(self._window.frame_s), "worst_delay_ms": round(1000 * self.worst_delay, 1)}
        return {"window": True, "cue": self.cue, "missed": self.missed} | timing

    def close(self) -> None:
        if self._window:
            with contextlib.closing(self._presented):
                self._window.dispose()
            self._window = None


NODE_TYPES = {"screen": Screen}
