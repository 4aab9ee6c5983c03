"""Calls other people's readers, whose warnings become notices and whose errors become ours."""

import contextlib
import importlib
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .errors import UNPRINTABLE, RecordingError

MOST_NOTICES = 20
REMEDY = "Check that it is a whole, continuous recording, with its companion files beside it"


def from_extra(path: Path, module: str, kind: str, extra: str = "formats") -> Any:
    """Imports a library that an extra brings."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        problem = f"{kind} files need {package}. Install it with: pip install 'lslgraph[{extra}]'"
        raise RecordingError(path, problem) from None


@contextlib.contextmanager
def calling(library: str, path: Path, notices: list[str]) -> Iterator[None]:
    said: list[str] = []

    def divert(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            said.append(record.getMessage())
        return False

    # Filters are not inherited, and some libraries give each of their loggers a handler.
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(library.lower())]
    loggers = [] if library == "MNE" else list(map(logging.getLogger, names))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        warnings.filterwarnings("ignore", ".*naming conventions")
        for logger in loggers:
            logger.addFilter(divert)
        try:
            yield
        except RecordingError:
            raise
        except Exception as error:  # A damaged file can make a library raise anything.
            cause = " ".join(str(error).split())[:400] or type(error).__name__
            raise RecordingError(path, f"{library} cannot read it ({cause}). {REMEDY}") from None
        finally:
            for logger in loggers:
                logger.removeFilter(divert)
    for message in [*said, *(str(warning.message) for warning in caught)]:
        notice = f"{path.name}: {UNPRINTABLE.sub('?', ' '.join(message.split()))}"
        if notice not in notices and len(notices) < MOST_NOTICES:
            notices.append(notice)
