"""What the plot area asks of a view."""

from dataclasses import dataclass

from PySide6.QtWidgets import QWidget

from ....runtime import Chunk, Gap, Stream


@dataclass(frozen=True)
class Settings:
    span: float = 10.0
    """Seconds across a scrolling view."""
    gain: float = 1.0
    """Multiplies the scale that the view has chosen for itself."""
    page: int = 0
    """Which channels to show. A view takes it modulo its number of pages."""


class View(QWidget):
    """Shows one stream, in bounded memory. Data goes on arriving while the picture is paused."""

    weight = 1
    """Its share of the room."""

    def __init__(self, stream: Stream) -> None:
        super().__init__()
        self.stream = stream

    def add(self, item: Chunk | Gap) -> None:
        raise NotImplementedError

    def add_events(self, source: str, chunk: Chunk) -> None:
        """Events from any event stream in the window; `source` is that stream's name."""

    def show_status(self, details: dict[str, object]) -> None:
        """What `status()` of the stream's node says, a few times a second, when the run is ours."""

    def draw(self, now: float, settings: Settings) -> None:
        """Bring the picture up to date. `now` is the stamp at the right edge of a scrolling view."""
        raise NotImplementedError
