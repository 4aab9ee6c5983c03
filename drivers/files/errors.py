"""What goes wrong with a recording."""

from pathlib import Path


class RecordingError(ValueError):
    """The message names the file, the cause and the fix.

    `option` is the argument to blame: `path`, `channels` or `stream`.
    """

    def __init__(self, path: Path, problem: str, option: str = "path") -> None:
        super().__init__(f"{path}: {problem}")
        self.option = option
