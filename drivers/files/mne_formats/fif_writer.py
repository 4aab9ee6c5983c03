"""Writes FIF through MNE, which asks for one buffer at a time."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..channels import listed
from ..exporting.channel_types import kind_of
from ..exporting.contents import Contents, Event, Progress
from ..exporting.grid import BLOCK_VALUES, TIE_S, Grid, Rows
from .info import annotations, make_info


class _Times:
    """The times of the samples, worked out on demand."""

    def __init__(self, count: int, rate: float) -> None:
        self._indices, self._rate = range(count), rate

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: int | slice) -> Any:
        return np.asarray(self._indices[index]) / self._rate


class _StreamedRaw(mne.io.BaseRaw):
    def __init__(self, info: mne.Info, grid: Grid, factors: list[float]) -> None:
        # MNE lets `_read_segment_file` see nothing of the object but these extras.
        extras = {"grid": grid, "rows": Rows(grid.blocks()), "position": 0, "factors": np.array(factors)}
        super().__init__(info, last_samps=[grid.count - 1], raw_extras=[extras])

    @property
    def times(self) -> Any:
        # MNE would build the whole array to learn its length, which takes hundreds of MB in a long file.
        return _Times(int(self.n_times), self.info["sfreq"])

    def _read_segment_file(
        self, data: Any, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        extras: Any = self._raw_extras[fi]
        # MNE reads in order, but may try the first sample beforehand, or a buffer again for a further file.
        if (start, stop) != extras.get("span"):
            if start < extras["position"]:
                extras["rows"], extras["position"] = Rows(extras["grid"].blocks()), 0
            for position in range(extras["position"], start, stop - start):
                extras["rows"].take(min(stop - start, start - position))
            extras["buffer"] = (extras["rows"].take(int(stop - start)) * extras["factors"]).T
            extras["span"], extras["position"] = (start, stop), stop
        data[:] = extras["buffer"][idx]


def write_fif(contents: Contents, path: Path, progress: Progress) -> None:
    grid = Grid(contents, progress)
    factors = [kind_of(channel, grid.recording)[1] for channel in grid.recording.channels]
    # MNE leaves out gaps that fill whole buffers, which would move the start or cut the end.
    buffer = max(BLOCK_VALUES // grid.width, 2)
    while grid.gaps and all(first % buffer == 0 for first, _ in grid.gaps) and grid.gaps[-1][0]:
        buffer += 1
    while grid.gaps and grid.gaps[0][0] == 0 and grid.gaps[0][1] % buffer == 0:
        buffer += 1
    with mne.use_log_level("error"):
        raw = _StreamedRaw(make_info(contents), grid, factors)
        if contents.start and abs(contents.start.timestamp()) < 2**31:
            raw.set_meas_date(contents.start)
        elif contents.start:
            contents.notices.append(f"FIF cannot state the start date, {contents.start:%Y-%m-%d}")
        if foreign := sorted({e.label for e in grid.events if max(e.label, default="") > "\xff"}):
            contents.notices.append(f"FIF text is Latin-1, so these events are respelled: {listed(foreign)}")
        raw.set_annotations(annotations(_in_single_precision(grid)))
        raw.save(path, buffer_size_sec=(buffer - 0.5) / grid.rate, fmt="double")


def _in_single_precision(grid: Grid) -> list[Event]:
    """FIF has 32 bits for an event's time. Of the two nearest values, this takes one on the right sample."""
    times = np.array([event.time for event in grid.events])
    wanted, stored = np.rint(times * grid.rate) / grid.rate, times.astype(np.float32)
    astray = np.abs(stored - wanted) > 0.5 / grid.rate - TIE_S
    stored[astray] = np.nextafter(stored, np.where(wanted > stored, np.inf, -np.inf).astype(np.float32))[
        astray
    ]
    if (errors := np.abs(stored - wanted)).max(initial=0) > 0.5 / grid.rate:
        grid.contents.notices.append(
            f"FIF rounds the times of late events, by up to {errors.max() * grid.rate:.0f} samples. "
            "BrainVision and BDF keep them"
        )
    return [event._replace(time=time) for event, time in zip(grid.events, stored.tolist(), strict=True)]
