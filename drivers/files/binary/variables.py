"""Reads the arrays that MATLAB and NumPy save, which say nothing of what they are."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import choose_stream
from ..errors import RecordingError
from ..libraries import calling, from_extra
from ..recording import RecordedChannel, Recording
from ..tables.arrays import table_of_columns
from ..tables.clock import Clock
from ..tables.columns import TIME, stated_rate_among
from ..tables.recording import MOST_CHANNELS, TableRecording

DEEPEST = 6
MOST_CELLS = 1000
LABELS = re.compile(r"(.*\.)?(labels?|ch(an(nel)?)?_?(names?|labels?|s))", re.I)


def open_matlab(
    path: Path, channels: Sequence[str] | None, stream: str | None, rate: float | None
) -> Recording:
    read_mat = from_extra(path, "pymatreader", "MATLAB", "hdf5").read_mat
    notices: list[str] = []
    with calling("pymatreader", path, notices):
        variables = read_mat(path)
    return _open(path, variables, channels, stream, rate, notices)


def open_numpy(
    path: Path, channels: Sequence[str] | None, stream: str | None, rate: float | None
) -> Recording:
    notices: list[str] = []
    with calling("NumPy", path, notices):
        with path.open("rb") as file:
            is_archive = file.read(2) == b"PK"
            file.seek(0)
            if is_archive:
                with np.load(file, allow_pickle=False) as archive:
                    variables = dict(archive)
            else:
                variables = {path.stem: np.load(path, mmap_mode="r", allow_pickle=False)}
        return _open(path, variables, channels, stream, rate, notices)


def _open(
    path: Path,
    nested: dict[str, Any],
    wanted: Sequence[str] | None,
    stream: str | None,
    rate: float | None,
    notices: list[str],
) -> Recording:
    variables = dict(_flattened("", nested, 0))
    arrays = {name: value.squeeze() for name, value in variables.items() if _is_samples(value)}
    times = {name: v for name, v in arrays.items() if v.ndim == 1 and TIME.fullmatch(_last(name) or "")}
    signals = {name: value for name, value in arrays.items() if name not in times} or arrays
    if stream is None and signals:
        # Settings and lists of events are far smaller than the signal.
        largest = max(value.size for value in signals.values())
        signals = {name: value for name, value in signals.items() if value.size * 10 > largest}
    name = choose_stream(path, {n: " by ".join(map(str, v.shape)) for n, v in signals.items()}, stream)
    values = signals[name]
    if values.ndim > 2:
        problem = f"'{name}' has {values.ndim} dimensions. Save it as samples by channels"
        raise RecordingError(path, problem)
    if stream is None and len(arrays) - len(times) > 1:
        notices.append(f"playing '{name}', the largest variable of {path.name}. `stream` picks another")

    # What stands in the same structure as the signal comes first.
    near = dict(sorted(variables.items(), key=lambda item: not item[0].startswith(name.rpartition(".")[0])))
    stated = next(filter(None, (stated_rate_among({_last(key): value}) for key, value in near.items())), None)
    if values.dtype.names:
        labels, columns = list(values.dtype.names), [values[field] for field in values.dtype.names]
        stamps = None
    else:
        values = values.reshape(len(values), -1)
        stamps = next(
            (times[n] for n in near if n in times and n != name and len(times[n]) in values.shape), None
        )
        if values.shape[0] != (max(values.shape) if stamps is None else len(stamps)):
            values = values.T
        if values.shape[1] > MOST_CHANNELS:
            raise RecordingError(
                path, f"'{name}' has {values.shape[1]} channels, and {MOST_CHANNELS} is the most"
            )
        columns = list(values.T)
        lists = (_texts(value) for key, value in near.items() if LABELS.fullmatch(key))
        unnamed = [_last(name) if len(columns) == 1 and name != path.stem else ""] * len(columns)
        labels = next((texts for texts in lists if len(texts) == len(columns)), unnamed)
    clock = Clock(len(values), None if stamps is None else stamps.astype(np.float64), None, stated)
    table = table_of_columns(path, list(map(RecordedChannel, labels)), columns, clock, rate, notices)
    return TableRecording(path, [table], wanted, notices)


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Fields are named as in MATLAB: `data.trial{2}`."""
    if depth > DEEPEST:
        return
    if isinstance(value, dict):
        for key, inner in value.items():
            if not str(key).startswith("__"):
                yield from _flattened(f"{name}.{key}" if name else str(key), inner, depth + 1)
    elif isinstance(value, list) and value and not _texts(value):
        for number, inner in enumerate(value[:MOST_CELLS], 1):
            yield from _flattened(f"{name}{{{number}}}" if len(value) > 1 else name, inner, depth + 1)
    else:
        yield name, value


def _last(name: str) -> str:
    return name.rpartition(".")[2].partition("{")[0]


def _is_samples(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or value.size < 2:
        return False
    if value.dtype.names:
        return value.ndim == 1 and all(value.dtype[name].kind in "fiub" for name in value.dtype.names)
    return value.dtype.kind in "fiub"


def _texts(value: Any) -> list[str]:
    entries = value.ravel().tolist() if isinstance(value, np.ndarray) and value.dtype.kind == "U" else value
    if isinstance(entries, list) and all(isinstance(entry, str) for entry in entries):
        return entries
    return [value] if isinstance(value, str) else []
