"""Finds the events in a trigger channel."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray


def find_triggers(blocks: Iterable[NDArray[np.number]]) -> Iterator[tuple[int, str]]:
    """The sample number and code of each step up, in one channel's consecutive blocks.

    As in `mne.find_events`, a code that is already there at the first sample is not an event.
    """
    first, previous = 0, None
    for block in blocks:
        codes = np.abs(np.rint(np.nan_to_num(block, posinf=0, neginf=0)))
        rises = np.diff(codes, prepend=codes[0] if previous is None else previous) > 0
        for at in np.flatnonzero(rises).tolist():
            yield first + at, str(int(codes[at]))
        first, previous = first + len(codes), codes[-1]
