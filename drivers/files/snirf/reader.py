"""Continuous-wave light levels from a SNIRF file, or the haemoglobin or optical density made of them."""

import contextlib
import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channels import find_columns, listed, unique_labels
from ..errors import RecordingError
from ..recording import Annotation, Break, RecordedChannel, Recording, Samples

CONTINUOUS_WAVE, PROCESSED = 1, 99999
MICROMOLAR = {"": 1e6, "m": 1e3, "u": 1.0, "µ": 1.0, "μ": 1.0, "n": 1e-3}
CENTIMETRES = {"m": 100.0, "cm": 1.0, "mm": 0.1, "um": 1e-4}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
FIELDS = ("sourceIndex", "detectorIndex", "dataType")
BLOCK_VALUES = 1 << 16
GAP_PERIODS = 1.75


class SnirfRecording(Recording):
    """One data block. Its stamps stay in memory, and its samples are read a block at a time."""

    type = "NIRS"

    def __init__(self, path: Path, channels: Sequence[str] | None = None, stream: str | None = None) -> None:
        self.path, self.notices = path, []
        path.open("rb").close()  # h5py would report a forbidden file like a damaged one
        with self._opened() as file:
            self.block_name = self._choose_block(file, stream)
            block = file[self.block_name]
            run, series = block.parent, self._need(block, "dataTimeSeries")
            if series.ndim != 2 or 0 in series.shape or series.dtype.kind not in "fiu":
                raise self._broken(f"{series.name} is not a table of samples by channels")
            count, width = series.shape
            seconds = self._unit(run, "TimeUnit", SECONDS)
            if seconds is None:
                self.notices.append(f"{path.name} states no known time unit. Seconds are assumed")
            first = self._read_times(block, count, seconds or 1.0)
            labels, pairs, usable, units = self._read_measurements(block, width)
            chosen = range(len(labels)) if channels is None else find_columns(path, labels, channels)
            self._columns = [usable[index] for index in chosen]
            self.channels = tuple(RecordedChannel(labels[i], units[i][0], "NIRS") for i in chosen)
            self._factors = np.array([units[index][1] for index in chosen])
            self.meta = {"distances_cm": self._distances(run, [pairs[index] for index in chosen])}
            self._offset = _numbers(block["dataOffset"]) if "dataOffset" in block else np.zeros(width)
            if len(self._offset) != width:
                raise self._broken(f"dataOffset has {len(self._offset)} values for {width} channels")
            self._annotations = self._read_stimuli(run, first, seconds or 1.0)
        self._block_rows = max(1, BLOCK_VALUES // width)
        self._cached: tuple[int, NDArray[np.float64]] | None = None

    def all_annotations(self) -> list[Annotation]:
        return self._annotations

    def read(self, start: float, stop: float) -> Iterator[Samples | Break]:
        first, last = np.searchsorted(self._times, [start, stop]).tolist()
        rows = self._block_rows
        resumed = self._after_gap[(self._after_gap >= first) & (self._after_gap < last)].tolist()
        cuts = sorted({first, last, *resumed, *range(first - first % rows + rows, last, rows)})
        for begin, end in itertools.pairwise(cuts):
            if begin in resumed:
                yield Break(self._times.item(begin - 1), self._times.item(begin))
            data = self._block(begin // rows)[begin % rows :][: end - begin]
            yield Samples(data.copy(), self._times[begin:end].copy())

    def _block(self, number: int) -> NDArray[np.float64]:
        if self._cached is None or self._cached[0] != number:
            rows = slice(number * self._block_rows, (number + 1) * self._block_rows)
            with self._opened() as file:
                data = (file[self.block_name]["dataTimeSeries"][rows] + self._offset)[:, self._columns]
            if len(data) != len(self._times[rows]):
                raise RecordingError(self.path, "it changed while it was being read. Play a copy of it")
            self._cached = number, data * self._factors
        return self._cached[1]

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        import h5py

        try:
            with h5py.File(self.path, "r") as file:
                yield file
        except RecordingError:
            raise
        # Damage and objects of the wrong kind come out of h5py as any of these.
        except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
            raise self._broken(str(error)) from None

    def _broken(self, problem: str) -> RecordingError:
        return RecordingError(self.path, f"it is not a valid SNIRF file: {problem}. Export it again")

    def _need(self, group: Any, name: str) -> Any:
        if name not in group:
            raise self._broken(f"{group.name}/{name} is missing")
        return group[name]

    def _choose_block(self, file: Any, stream: str | None) -> str:
        names = [f"{run}/{data}" for run in _indexed(file, "nirs") for data in _indexed(file[run], "data")]
        if not names:
            raise self._broken("/nirs/data1 is missing")
        matches = [name for name in names if stream is None or stream in (name, *name.split("/"))]
        if len(matches) != 1:
            raise RecordingError(self.path, f"set `stream` to one data block of: {listed(names)}", "stream")
        return matches[0]

    def _unit(self, run: Any, tag: str, factors: dict[str, float]) -> float | None:
        dataset = run.get(f"metaDataTags/{tag}")
        return None if dataset is None else factors.get(texts(dataset)[0].lower())

    def _read_times(self, block: Any, count: int, seconds: float) -> float:
        """Returns the first sample's time on the file's clock."""
        times = _numbers(self._need(block, "time")) * seconds
        if not np.isfinite(times).all():
            raise self._broken("`time` holds values that are not numbers")
        if len(times) == 2 and count != 2:
            self._times, steps = np.arange(count) * times[1], times[1:]
        elif len(times) == count > 1:
            self._times, steps = times - times[0], np.diff(times)
        else:
            raise self._broken(f"`time` has {len(times)} values for {count} samples")
        if (steps <= 0).any():
            raise self._broken("`time` does not rise")
        is_gap = steps > GAP_PERIODS * np.median(steps)
        self._after_gap = np.flatnonzero(is_gap) + 1
        self.rate = float(1 / steps[~is_gap].mean())
        self.duration = self._times.item(-1) + 1 / self.rate
        return times.item(0)

    def _read_measurements(
        self, block: Any, width: int
    ) -> tuple[list[str], list[tuple[int, int]], list[int], list[tuple[str, float]]]:
        """The label, source and detector, column, and unit with its factor, of each channel that can play."""
        if "measurementLists" in block:
            lists = [block["measurementLists"]]
        else:
            lists = [block[name] for name in _indexed(block, "measurementList")]
        fields = [[int(n) for entry in lists for n in _numbers(self._need(entry, key))] for key in FIELDS]
        if any(len(field) != width for field in fields):
            raise self._broken(f"the measurement list does not describe its {width} channels")

        def optional(key: str) -> list[Any]:
            found = [v for entry in lists for v in (texts(entry[key]) if key in entry else [""])]
            return found if len(found) == width else [""] * width

        # Where a file has both, the light is played.
        is_light = CONTINUOUS_WAVE in fields[-1]
        wavelengths = functools.cache(lambda: _numbers(self._need(block.parent, "probe/wavelengths")))
        labels, pairs, columns, units = [], [], [], []
        extras = map(optional, ("wavelengthIndex", "dataTypeLabel", "dataUnit"))
        for column, entry in enumerate(zip(*fields, *extras, strict=True)):
            source, detector, kind, index, quantity, unit = entry
            if not (kind == CONTINUOUS_WAVE if is_light else kind == PROCESSED and quantity):
                continue
            lacking = self._broken(f"measurement {column + 1} has an index that the probe lacks")
            if min(source, detector) < 1:
                raise lacking
            if not is_light and "hb" in quantity.lower():
                molar = re.fullmatch("([munµμ]?)(?:M|mol/[lL])", unit)
                name = quantity.lower()
                units.append(("micromolar", MICROMOLAR[molar[1]]) if molar else (unit, 1.0))
            elif 1 <= float(index or 0) <= len(wavelengths()):
                name = int(wavelengths()[int(float(index)) - 1])
                units.append(("" if is_light else quantity, 1.0))
            else:
                raise lacking
            labels.append(f"S{source}_D{detector} {name}")
            pairs.append((source, detector))
            columns.append(column)
        if not columns:
            problem = (
                f"it has dataType {fields[-1][0]}, not continuous-wave light (1) or a labelled result of it"
            )
            raise RecordingError(self.path, f"{problem}. Export the raw data")
        if others := width - len(columns):
            self.notices.append(f"{others} channels of {self.path.name} are not continuous-wave: not played")
        return unique_labels(self.path, labels, self.notices), pairs, columns, units

    def _distances(self, run: Any, pairs: list[tuple[int, int]]) -> dict[str, float]:
        centimetres, probe = self._unit(run, "LengthUnit", CENTIMETRES), run["probe"]
        for axes in (3, 2):
            names = f"sourcePos{axes}D", f"detectorPos{axes}D"
            if centimetres is None or not all(name in probe and probe[name].size for name in names):
                continue
            sources, detectors = (_numbers(probe[name]).reshape(-1, axes) for name in names)
            if any(source > len(sources) or detector > len(detectors) for source, detector in pairs):
                raise self._broken("a measurement names a source or detector that has no position")
            spans = {f"S{s}_D{d}": np.linalg.norm(sources[s - 1] - detectors[d - 1]) for s, d in pairs}
            if known := {name: float(cm * centimetres) for name, cm in spans.items() if 0 < cm < np.inf}:
                return known
        self.notices.append(f"{self.path.name} has no optode positions in a known unit, so no distances")
        return {}

    def _read_stimuli(self, run: Any, first: float, seconds: float) -> list[Annotation]:
        inside, outside = [], []
        for name in _indexed(run, "stim"):
            stimulus = run[name]
            if "data" not in stimulus or not stimulus["data"].size:
                continue
            label = texts(stimulus["name"])[0] if "name" in stimulus else name
            for onset in (np.atleast_2d(stimulus["data"][()])[:, 0] * seconds - first).tolist():
                (inside if 0 <= onset <= self.duration else outside).append(Annotation(onset, label))
        if outside:
            names = listed([f"'{label}' at {time:g} s" for time, label in outside])
            self.notices.append(f"{self.path.name} has stimuli outside its signal, not played: {names}")
        return sorted(inside)


def _indexed(group: Any, stem: str) -> list[str]:
    """`stem1`, `stem2`... in the order of their numbers, which is not HDF5's."""
    names = [name for name in group if re.fullmatch(rf"{stem}\d*", name)]
    return sorted(names, key=lambda name: int(name[len(stem) :] or 0))


def _numbers(dataset: Any) -> NDArray[np.float64]:
    """Writers store one number as a scalar or as an array, and a vector as a row or a column."""
    return np.asarray(dataset[()], dtype=np.float64).ravel()


def texts(dataset: Any) -> list[str]:
    values = [] if dataset is None else np.ravel(dataset[()])
    return [(v.decode(errors="replace") if isinstance(v, bytes) else str(v)).strip() for v in values]
