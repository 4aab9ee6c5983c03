"""What an export holds: a signal, and all that is known about it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from ..recording import Recording

Position = tuple[float, float, float]
Progress = Callable[[float], None]
"""Takes the fraction of the work that is done."""


class Event(NamedTuple):
    time: float
    duration: float
    label: str
    is_stimulus: bool = True


@dataclass
class Setup:
    """What is known of the sensors. Channels go by label, and positions are in metres."""

    positions: dict[str, Position] = field(default_factory=dict)
    """Of electrodes, in MNE's head frame."""
    landmarks: dict[str, Position] = field(default_factory=dict)
    """`nasion`, `lpa` and `rpa`, in the frame of the electrodes or optodes."""
    bad: set[str] = field(default_factory=set)
    optodes: dict[str, Position] = field(default_factory=dict)
    """By names such as S1 and D1."""
    distances_cm: dict[str, float] = field(default_factory=dict)
    """From source to detector, by the pair's name."""
    wavelengths: set[int] = field(default_factory=set)

    def over(self, other: "Setup") -> "Setup":
        """This, with what it lacks from the other."""
        return Setup(**{name: vars(other)[name] | own for name, own in vars(self).items()})


@dataclass
class Contents:
    recording: Recording
    events: list[Event]
    """In time order."""
    start: datetime | None = None
    """Of time 0, in UTC."""
    setup: Setup = field(default_factory=Setup)
    notices: list[str] = field(default_factory=list)
    """What the user should know. Writers add to it."""

    @property
    def labels(self) -> list[str]:
        return [channel.label for channel in self.recording.channels]

    @property
    def positions(self) -> list[Position | None]:
        return [self.setup.positions.get(label) for label in self.labels]

    @property
    def bad(self) -> list[str]:
        return [label for label in self.labels if label in self.setup.bad]

    def notice_losses(self, kind: str, *, positions: bool = True) -> None:
        """For a format that has no place for bad channels, and perhaps none for positions."""
        has_positions = any(self.positions) or self.setup.optodes
        if positions and has_positions:
            self.notices.append(f"{kind} has no place for the sensors' positions. FIF and BIDS keep them")
        if self.bad:
            self.notices.append(
                f"{kind} cannot mark channels as bad ({', '.join(self.bad)}). FIF and BIDS can"
            )
