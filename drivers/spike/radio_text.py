"""Takes the radio's own lines out of the samples."""

import re

LINE = re.compile(rb"\r\n[ -~]{2,64}\r\n")
UNFINISHED_LINE = re.compile(rb"\r\n[ -~]{0,64}\r?\Z|\r\Z")


class RadioTextFilter:
    """Any byte can be a sample, so only printable text with CR LF at both ends counts as a line."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """Runs of samples, each with the number of text bytes that came just before it."""
        data, runs, start, text = self._held + data, [], 0, 0
        for line in LINE.finditer(data):
            runs.append((text, data[start : line.start()]))
            start, text = line.end(), len(line[0])
        unfinished = UNFINISHED_LINE.search(data, start)
        stop = unfinished.start() if unfinished else len(data)
        self._held = data[stop:]
        return [*runs, (text, data[start:stop])]

    def release(self) -> bytes:
        """What was held back because it might have begun a line."""
        held, self._held = self._held, b""
        return held
