"""A live source's gaps that have begun. One ends at the next sample, so it can be sent only with that."""

from .chunk import Chunk, Gap
from .runner import Emission, Runner


class OpenGaps:
    def __init__(self, runner: Runner, last_stamps: dict[str, float] | None = None) -> None:
        self._runner = runner
        self._last_stamps = last_stamps or {}
        self._reasons: dict[str, str] = {}

    def open(self, reason: str) -> None:
        """On the main port, and on any other that has a rate."""
        for number, (port, stream) in enumerate(self._runner.streams.items()):
            if port in self._last_stamps and (number == 0 or stream.rate):
                self._reasons.setdefault(port, reason)

    def fill(self, emissions: list[Emission]) -> list[Emission]:
        """The emissions with the gaps that they end. An open gap covers any that the node reports itself."""
        filled: list[Emission] = []
        for port, item in emissions:
            if isinstance(item, Chunk):
                if port in self._reasons:
                    filled.append(
                        (port, Gap(self._last_stamps[port], item.times.item(0), self._reasons.pop(port)))
                    )
                self._last_stamps[port] = item.times.item(-1)
            if port not in self._reasons:
                filled.append((port, item))
        return filled

    def end(self, now: float) -> list[Emission]:
        return [(port, Gap(self._last_stamps[port], now, reason)) for port, reason in self._reasons.items()]
