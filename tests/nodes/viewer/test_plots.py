import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QImage
from PySide6.QtTest import QTest

from lslgraph.nodes.viewer import theme
from lslgraph.nodes.viewer.plots import PlotArea
from lslgraph.nodes.viewer.views.view import Settings
from lslgraph.runtime import Chunk, Stream


class FakeTap:
    def __init__(self, stream=None):
        self.stream, self.items = stream, []

    def poll(self):
        items, self.items = self.items, []
        return items

    def play(self, start, end):
        times = np.arange(start, end, 0.004)
        noise = np.random.default_rng(start).normal(size=(len(times), len(self.stream.channels)))
        self.items.append(Chunk(noise, times))


def eeg():
    tap = FakeTap(Stream.signal(["C3", "C4"], 250))
    tap.play(0, 10)
    return tap


@pytest.fixture
def show(qt):
    areas = []

    def show(taps):
        areas.append(area := PlotArea(taps))
        area.resize(900, 500)
        area.show()
        area.activateWindow()
        assert QTest.qWaitForWindowActive(area)
        area.refresh()
        qt.processEvents()
        return area

    yield show
    for area in areas:
        area.close()


def test_a_view_follows_its_stream(show):
    area = show({"eeg.signal": (tap := FakeTap())})
    assert not area.panels
    for labels in ["C3"], ["C3", "C4"]:
        tap.stream = Stream.signal(labels, 250)
        area.refresh()
        assert area.panels["eeg.signal"].view.stream.labels == labels


def test_keys_and_the_wheel_change_the_settings(show):
    area = show({"a.signal": eeg(), "b.signal": eeg()})
    for key in Qt.Key.Key_Left, Qt.Key.Key_Up, Qt.Key.Key_PageDown, Qt.Key.Key_2:
        QTest.keyClick(area, key)
    assert area.controls.settings == Settings(span=5, gain=2, page=1)
    assert [panel.isVisible() for panel in area.panels.values()] == [True, False]
    QTest.wheelEvent(area.windowHandle(), QPoint(300, 300), QPoint(0, 120))
    assert area.controls.settings.gain == 5


def test_a_paused_picture_outlasts_the_history_and_obeys_settings(show):
    area = show({"eeg.signal": (tap := eeg())})
    view = area.panels["eeg.signal"].view
    QTest.keyClick(area, Qt.Key.Key_Space)
    frozen = view.grab().toImage()
    tap.play(10, 60)
    area.refresh()
    QTest.keyClick(area, Qt.Key.Key_Up)
    assert view.grab().toImage() != frozen
    QTest.keyClick(area, Qt.Key.Key_Down)
    assert view.grab().toImage() == frozen
    QTest.mouseClick(area.controls.widgetForAction(area.controls.pause), Qt.MouseButton.LeftButton)
    area.refresh()
    assert area.now == pytest.approx(60, abs=0.01)


def test_a_failing_view_leaves_the_others_working(show):
    area = show({"a.signal": (first := eeg()), "b.signal": (second := eeg())})
    area.panels["a.signal"].view.add = lambda item: 1 / 0
    first.play(10, 11)
    second.play(10, 12)
    area.refresh()
    assert "ZeroDivisionError" in area.panels["a.signal"].problem.text()
    assert area.panels["b.signal"].view.isVisible()
    assert area.now == pytest.approx(12, abs=0.01)


def test_status_reaches_the_views_of_its_node(show):
    area, seen = show({"eeg.signal": eeg()}), []
    area.panels["eeg.signal"].view.show_status = seen.append
    area.show_status({"eeg": {"details": {"n": 1}}, "other": {"details": {"n": 2}}})
    assert seen == [{"n": 1}]


def test_events_alone_are_shown_on_a_timeline_and_saved(show, tmp_path):
    tap = FakeTap(Stream.events())
    tap.items.append(Chunk.events([5, 10], ["seizure", "note"]))
    area = show({"markers": tap})
    assert area.save_png(tmp_path / "plots.png")
    image = QImage(str(tmp_path / "plots.png"))
    red = [x for x in range(900) if image.pixelColor(x, 300) == QColor(theme.DANGER)]
    assert np.mean(red) == pytest.approx(450, abs=3)
    assert not area.save_png(tmp_path / "missing" / "plots.png")
