"""The subject's window. A frame is drawn when it is asked for, and the call returns once it has left."""

import itertools
import statistics
import sys
import time
from collections.abc import Callable

from PySide6.QtCore import QEvent, QRect, QRectF, Qt
from PySide6.QtGui import (
    QBackingStore,
    QGuiApplication,
    QKeyEvent,
    QKeySequence,
    QOpenGLContext,
    QPainter,
    QScreen,
    QSurface,
    QWindow,
)
from PySide6.QtOpenGL import QOpenGLPaintDevice
from PySide6.QtWidgets import QApplication

from ....runtime import NodeError

Paint = Callable[[QPainter, QRectF], None]
EXPOSE_PATIENCE_S = 5.0
TRIAL_FRAMES = 12
GL_COLOR_BUFFER_BIT = 0x4000
SOFTWARE_RENDERERS, GL_RENDERER = ("llvmpipe", "softpipe", "swiftshader", "gdi generic"), 0x1F01


class Window(QWindow):
    """It knows when a frame was handed to the window system, but not when the display took it."""

    frame_s = 0.0
    """The time between refreshes, if `draw` waits for one."""

    def __init__(self, paint: Paint, now: Callable[[], float]) -> None:
        super().__init__()
        self.keys: list[tuple[float, str]] = []
        self.is_stale = True
        """The window system wants it drawn again."""
        self.on_escape: Callable[[], None] = lambda: None
        self._paint, self._now = paint, now
        self._store: QBackingStore | None = None

    def appear(self, display: QScreen, is_full: bool) -> None:
        self.setTitle("Subject - lslgraph")
        self.setScreen(display)
        # Not by `screen()`, after which PySide takes the display for this window's, and deletes it with it.
        self.refresh_rate = display.refreshRate()
        area = QRect(display.geometry())
        if is_full:
            self.setCursor(Qt.CursorShape.BlankCursor)
        else:
            area.setSize(area.size() / 2)
            area.moveCenter(display.geometry().center())
        self.setGeometry(area)
        self.showFullScreen() if is_full else self.showNormal()
        self.requestActivate()
        give_up_at = time.monotonic() + EXPOSE_PATIENCE_S
        while not self.isExposed() and time.monotonic() < give_up_at:
            self.poll()
            time.sleep(0.005)

    def poll(self) -> None:
        QGuiApplication.processEvents()

    def draw(self) -> float:
        """The time at which the frame left."""
        self.is_stale = False
        if self.isExposed():
            self._present(QRect(0, 0, self.width(), self.height()))
        return self._now()

    def _paint_with(self, painter: QPainter, area: QRect) -> None:
        try:
            self._paint(painter, QRectF(area))
        finally:
            painter.end()

    def _present(self, area: QRect) -> None:
        store = self._store = self._store or QBackingStore(self)
        if store.size() != area.size():
            store.resize(area.size())
        store.beginPaint(area)
        self._paint_with(QPainter(store.paintDevice()), area)
        store.endPaint()
        store.flush(area)

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:
            event.ignore()  # a stray key must not take the experiment away
            return True
        if event.type() in (QEvent.Type.Expose, QEvent.Type.Resize):
            self.is_stale = True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.isAutoRepeat() and (name := QKeySequence(event.key()).toString().lower()):
            self.keys.append((self._now(), name.encode(errors="replace").decode()))
        if event.key() == Qt.Key.Key_Escape and not event.isAutoRepeat():
            self.on_escape()
            self.unsetCursor()
            self.showNormal()

    def dispose(self) -> None:
        self._store = None
        self.destroy()


class SyncedWindow(Window):
    """It draws with OpenGL, and waits for the display's refresh."""

    def __init__(self, paint: Paint, now: Callable[[], float]) -> None:
        super().__init__(paint, now)
        self.setSurfaceType(QSurface.SurfaceType.OpenGLSurface)
        self.gl = QOpenGLContext()  # Qt's default format swaps once for each refresh

    def _present(self, area: QRect) -> None:
        self.gl.makeCurrent(self)
        device = QOpenGLPaintDevice(area.size() * self.devicePixelRatio())
        device.setDevicePixelRatio(self.devicePixelRatio())
        self._paint_with(QPainter(device), area)
        self.gl.swapBuffers(self)
        # A swap is only queued. What touches the next buffer cannot finish until it has been done.
        self.gl.functions().glClear(GL_COLOR_BUFFER_BIT)
        self.gl.functions().glFinish()

    def keeps_step(self) -> bool:
        """Whether frames really leave at the display's rate. Drivers and remote desktops may not wait."""
        if not (self.isExposed() and self.gl.makeCurrent(self)):
            return False
        renderer = str(self.gl.functions().glGetString(GL_RENDERER)).lower()
        if any(name in renderer for name in SOFTWARE_RENDERERS):
            return False
        times = [self.draw() for _ in range(TRIAL_FRAMES)]
        self.frame_s = statistics.median(later - earlier for earlier, later in itertools.pairwise(times))
        return abs(self.frame_s * self.refresh_rate - 1) < 0.1


def displays() -> list[QScreen]:
    """The main one first."""
    if QApplication.instance() is None:
        QApplication(sys.argv[:1])
    return QGuiApplication.screens()


def find_display(wanted: int | str | None) -> QScreen:
    found = displays()
    for number, display in enumerate(found, 1):
        if wanted in (number, display.name()):
            return display
    if wanted is None:
        return found[-1]
    listed = ", ".join(
        f"{number} ({each.name()}, {each.size().width()} x {each.size().height()})"
        for number, each in enumerate(found, 1)
    )
    raise NodeError(f"there is no display {wanted!r}. Connect it, or choose from: {listed}", "display")


def open_window(paint: Paint, now: Callable[[], float], display: QScreen, is_full: bool) -> Window:
    synced = SyncedWindow(paint, now)
    if synced.gl.create():
        synced.appear(display, is_full)
        if synced.keeps_step():
            return synced
    synced.dispose()
    window = Window(paint, now)
    window.appear(display, is_full)
    window.draw()
    return window
