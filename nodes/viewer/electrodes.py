"""Each electrode's quality, below the plots: as a `quality` node judges it, or else as one would."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...drivers.electrodes import rings
from ...drivers.files.channels import standard_unit
from ...runtime import Chunk, Gap, NodeError, Stream
from ...runtime.contract.context import Context
from ...runtime.contract.runner import Runner
from ...runtime.transport.journal import Journal, journal_path, newest_epoch
from ...runtime.transport.tap import RunTap, Tap
from ..signal.quality import GOOD, MISSING, Quality
from . import theme
from .text import tooltip
from .wording import electrode_words, quality_summary

JUDGE_EVERY_S = 0.25
# Judging more than this would cost the window its frames.
MOST_VALUES_PER_SECOND = 500_000
ROW_HEIGHT, MOST_ROWS, SPACING = 22, 3, 4
COLOURS = {GOOD: theme.GOOD, MISSING: theme.FAINT, "flat": theme.DANGER, "saturated": theme.DANGER}


class JudgedTap:
    """A tap that also judges the EEG that passes through it."""

    def __init__(self, tap: Tap) -> None:
        self._tap = tap
        self._runner: Runner | None = None
        self.words: dict[str, str] = {}
        self.stream: Stream | None = None

    def poll(self) -> list[Chunk | Gap]:
        items = self._tap.poll()
        if self._tap.stream is not self.stream:
            self.stream = self._tap.stream
            self._runner, self.words = _judge_of(self.stream) if self.stream else None, {}
        if (runner := self._runner) and self.stream:
            ports = {port for item in items for port, _ in runner.feed("input", item)}
            if "signal" in ports:
                words, in_range = runner.node.status()["channels"], _in_microvolts(self.stream)
                self.words = {label: word for label, word in words.items() if label in in_range}
        return items


def _in_microvolts(stream: Stream) -> set[str]:
    """The default limits hold for no other channels."""
    return {each.label for each in stream.channels if standard_unit(each.unit) == ("microvolts", 1)}


def _judge_of(stream: Stream) -> Runner | None:
    is_eeg = stream.type.upper() == "EEG" and _in_microvolts(stream)
    if not is_eeg or stream.is_events or not 0 < stream.rate * len(stream.channels) <= MOST_VALUES_PER_SECOND:
        return None
    runner = Runner(Quality(step=JUDGE_EVERY_S), Context(), {"input": stream})
    try:
        runner.start()
    except NodeError:  # too slow, or with no channel to judge
        return None
    return runner


class RunElectrodes:
    """The electrodes of a run: those that its `quality` nodes judge, and those of its other sources."""

    def __init__(self, nodes: Mapping[str, Any], journals: Path) -> None:
        self._nodes, self._journals = nodes, journals
        self._taps: dict[str, JudgedTap] = {}
        judged = {
            ref for node in nodes.values() if node["type"] == "quality" for ref in node["inputs"].values()
        }
        mains = {name: f"{name}.{node['outputs'][0]}" for name, node in nodes.items() if node["outputs"]}
        self._unsorted = {name: main for name, main in mains.items() if main not in judged}

    def _stream_of(self, source: str) -> Stream | None:
        try:
            epoch = newest_epoch(self._journals, source)
            return Journal(journal_path(self._journals, source, epoch)).stream if epoch >= 0 else None
        except OSError:  # the run has ended
            return None

    def _find_sources(self) -> None:
        """A source reads no signal. That can be told once the streams exist."""
        for name, main in list(self._unsorted.items()):
            own, *inputs = map(self._stream_of, [main, *self._nodes[name]["inputs"].values()])
            if own and all(inputs):
                del self._unsorted[name]
                if _judge_of(own) and all(stream and stream.is_events for stream in inputs):
                    self._taps[name] = JudgedTap(RunTap(self._journals, main))

    def words(self, statuses: Mapping[str, Any]) -> dict[str, dict[str, str]]:
        self._find_sources()
        found = {}
        for name, status in statuses.items():
            if tap := self._taps.get(name):
                tap.poll()
            if words := electrode_words(status.get("details", {})) or (tap and tap.words):
                # What was last seen of a source that has gone no longer holds.
                refs = () if tap else self._nodes[name]["inputs"].values()
                senders = [status, *(statuses.get(ref.partition(".")[0], {}) for ref in refs)]
                is_live = all(each.get("state") == "running" for each in senders)
                found[name] = words if is_live else dict.fromkeys(words, MISSING)
        return found


def by_site(words: Mapping[str, str]) -> dict[str, str]:
    """A tripolar electrode is as good as the worst of its channels."""
    sites: dict[str, str] = {}
    for label, word in words.items():
        site = label.removesuffix(rings.MIDDLE).removesuffix(rings.OUTER)
        sites[site] = word if sites.get(site, GOOD) == GOOD else sites[site]
    return sites


class ElectrodeStrip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._words: dict[str, dict[str, str]] = {}
        self.chips: list[tuple[QRect, str, str]] = []
        """Each with its text and its word. A heading has no word."""
        self._height = 0
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.hide()

    def show_words(self, words: Mapping[str, Mapping[str, str]]) -> None:
        """By the name of a node or stream, and then by channel."""
        if (sites := {name: by_site(each) for name, each in words.items() if each}) != self._words:
            self._words = sites
            self.setToolTip(
                "".join(tooltip(f"{name}: {quality_summary(each)}") for name, each in words.items())
            )
            self.setVisible(bool(sites))
            self._lay_out()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def _lay_out(self) -> None:
        self.chips, top = [], 0
        for name, words in self._words.items():
            heading = (f"{name} electrodes: {list(words.values()).count(GOOD)} of {len(words)} good", "")
            entries = [(label if word == GOOD else f"{label} {word}", word) for label, word in words.items()]
            chips = self._flow([heading, *entries], top)
            if len(chips) <= len(entries):  # where not all fit, the faults must
                chips = self._flow([heading, *sorted(entries, key=lambda entry: entry[1] == GOOD)], top)
            self.chips += chips
            top = chips[-1][0].top() + ROW_HEIGHT
        # It never shrinks, or the plots would jump with each blink.
        self._height = max(top + SPACING, self._height)
        self.updateGeometry()
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(0, self._height)

    def _flow(self, entries: list[tuple[str, str]], top: int) -> list[tuple[QRect, str, str]]:
        chips, left, row = [], SPACING, 0
        for text, word in entries:
            width = self.fontMetrics().horizontalAdvance(text) + 12
            if chips and left + width > self.width():
                left, row = SPACING, row + 1
            if row == MOST_ROWS:
                break
            chips.append((QRect(left, top + row * ROW_HEIGHT, width, ROW_HEIGHT - SPACING), text, word))
            left += width + SPACING
        return chips

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            for box, text, word in self.chips:
                colour = COLOURS.get(word, theme.WARNING) if word else theme.TEXT
                if word:
                    painter.fillRect(box, QColor(theme.BACKGROUND if word == GOOD else colour))
                painter.setPen(QColor(colour if word in ("", GOOD) else theme.BACKGROUND))
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
