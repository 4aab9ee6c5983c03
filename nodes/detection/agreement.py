"""Whether the channels in alarm are more than one bad electrode can explain."""

from collections import Counter
from collections.abc import Iterable

# The most derivations that one electrode has in a bipolar montage. One with more is a reference.
MOST_DERIVATIONS = 4


class Agreement:
    """A label such as `F7-T7` names two electrodes, and a fault in either shows in that channel."""

    def __init__(self, channels: Iterable[str]) -> None:
        named = {channel: _electrodes(channel) for channel in channels}
        uses = Counter(electrode for pair in named.values() for electrode in pair)
        references = {name for name, count in uses.items() if count > MOST_DERIVATIONS or count == len(named)}
        self.electrodes = {channel: pair - references for channel, pair in named.items()}

    def reached(self, alarmed: set[str], live: set[str], least: int) -> bool:
        needed = min(least, len(live))
        if not alarmed or len(alarmed) < needed:
            return False
        if needed == 1:
            return True
        suspects = self.electrodes[next(iter(alarmed))]
        return not any(
            self._is_in_all(name, alarmed) and not self._is_in_all(name, live) for name in suspects
        )

    def _is_in_all(self, electrode: str, channels: set[str]) -> bool:
        return all(electrode in self.electrodes[channel] for channel in channels)


def _electrodes(channel: str) -> set[str]:
    names = [name.strip() for name in channel.upper().removeprefix("EEG").split("-")]
    # A third part numbers a derivation that a file has twice. A name without a digit or a final Z,
    # such as Ref or disc, is not a site.
    return {name for name in names[:2] if name[:1].isalpha() and (name[-1].isdigit() or name[-1] == "Z")}
