"""Seizure detection by cumulative sums of band power."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ...runtime import (
    TIME_TOLERANCE_S,
    Channel,
    Chunk,
    Duration,
    Gap,
    LabelSets,
    Node,
    NodeError,
    Output,
    Stream,
    hint,
)
from ..signal.bands import STANDARD_BANDS, channels_and_bands, window_of
from ..signal.common import Array, Labels, Mask, one_complaint, require_regular
from .agreement import Agreement
from .cusum_methods import Classic
from .robust import Robust, columns_needed

DEFAULT_BANDS = {"classic": ["delta", "theta"], "robust": ["theta"]}
DEFAULT_THRESHOLD = {"classic": 3.0, "robust": 6.0}
CLASSIC_SLACK = dict(zip(STANDARD_BANDS, (0.1, 0.1, 0.15, 0.1, 0.3, 0.3, 0.1), strict=True))
ROBUST_SLACK = 2.0
MIN_BASELINE_EPOCHS = 3
MAX_BASELINE_VALUES = 2**23

ChannelsOfBands = Annotated[
    Labels, Field(json_schema_extra={"control": {"kind": "input_channels", "without_band": True}})
]
NotNegative = Annotated[float, Field(ge=0)]
Slack = Annotated[
    NotNegative | dict[str, NotNegative] | None,
    one_complaint("a number that is not negative, or one for each band, such as {theta: 0.1}"),
]


class Cusum(Node):
    """Detect seizures in the band powers from fft.

    `robust` follows the recent background, and gives one `seizure` event for a seizure. Give it all of
    fft's bands: it tells artefacts by delta and beta2. `classic` keeps its first baseline, and gives an
    event for every epoch that meets its rule. `statistic` is each watched band's sum over its threshold,
    so 1 is the threshold. It is 0 during the baseline and for an excluded channel.
    """

    outputs = {"events": "events", "statistic": "signal"}
    adjustable = ("exclude", "threshold", "slack", "beta", "clip", "min_channels", "rearm")

    method: Literal["classic", "robust"] = "robust"
    """`classic` is the detector published for rats; `robust` is for less tidy recordings."""
    baseline: Annotated[Duration, Field(gt=0)] = 300.0
    """How much seizure-free signal to learn from at the start. Nothing is detected until then."""
    bands: Labels | None = None
    """The bands to watch. By default theta, and for `classic` delta too."""
    exclude: ChannelsOfBands = []
    """Channels to ignore, named without a band, such as [Fp1]."""
    threshold: Annotated[float, Field(gt=0)] | None = None
    """The sum h that alarms: for `robust` in deviations (6), for `classic` in baseline means (3)."""
    slack: Slack = None
    """The amount s taken off the sum each epoch, for all bands or by band. By default 2 for `robust`,
    and the published table for `classic`."""
    beta: NotNegative | None = None
    """For `classic`, in place of `threshold`: h is the baseline's mean plus this many deviations."""
    clip: Annotated[float, Field(gt=0)] = 4.0
    """For `robust`: the most deviations that one epoch can count for."""
    min_channels: Annotated[int, Field(ge=1)] = 2
    """For `robust`: how many channels must agree, or all that have a signal if those are fewer.
    Bipolar channels that all share one electrode are not enough."""
    rearm: Duration = 30.0
    """For `robust`: a seizure is over, and another can be reported, after this long without alarm."""

    def describe(self) -> Mapping[str, Stream]:
        require_regular(self.input)
        columns = self._columns()
        self._check_windows()
        self._check_baseline(len(columns))
        self._check_exclude(columns)
        self._check_thresholds()
        watched = (self.input.channels[column] for column in columns)
        channels = tuple(Channel(cell.label, "", "Statistic", cell.position) for cell in watched)
        # Scaled to its threshold, the stream keeps this shape when thresholds change during a run.
        return {"statistic": Stream(channels, self.input.rate, "Statistic", meta={"threshold": 1.0})}

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": ["seizure"]}

    def setup(self) -> None:
        cells = channels_and_bands(self.input)
        self.columns = np.array(self._columns())
        self.cells = [cells[column] for column in self.columns]
        self.cell_channels, self.cell_bands = np.array(self.cells, dtype=object).T
        self.channel_of_column = np.unique([channel for channel, _ in cells], return_inverse=True)[1]
        self.channel_of_cell = self.channel_of_column[self.columns]
        self.robust_columns = columns_needed(self.input, self.columns)
        self.agreement = Agreement(channel for channel, _ in self.cells)
        self.history: list[Array] = []
        self.detector: Classic | Robust | None = None
        self.in_seizure = False
        self.quiet_epochs = 0
        self.detections = 0
        self.on_change(set())

    def on_change(self, names: set[str]) -> None:
        self.slacks = np.array([self._slack(band) for _, band in self.cells])
        self.ignored = np.array([channel in self.exclude for channel, _ in self.cells])
        if isinstance(self.detector, Classic):
            self.ignored |= ~self.detector.usable
        if self.detector:
            self.detector.forget(self.ignored)

    def on_gap(self, port: str, gap: Gap) -> None:
        # A seizure in progress stays so: the far side of the gap must not report it again.
        if self.detector:
            self.detector.forget(np.ones_like(self.ignored))

    def process(self, chunk: Chunk) -> Output:
        statistic = np.zeros((len(chunk), len(self.columns)))
        onsets = []
        for number, (row, time) in enumerate(zip(chunk.data, chunk.times.tolist(), strict=True)):
            if self.detector is None:
                self._learn(row, time)
                continue
            threshold = self.threshold or DEFAULT_THRESHOLD[self.method]
            if isinstance(self.detector, Classic):
                power = np.where(self.ignored, np.nan, self._watched(row))
                verdict = self.detector.step(power, self.slacks, threshold, self.beta)
                self.in_seizure = report = bool(verdict.alarmed.any())
            else:
                power = row[self.robust_columns].astype(np.float64)
                verdict, live = self.detector.step(
                    power, self.ignored, self.slacks, threshold, self.clip, self.in_seizure
                )
                report = self._begins_seizure(verdict.alarmed, live, time)
            statistic[number] = verdict.statistic
            if report:
                onsets.append(time)
                self.detections += 1
                self.log("seizure", time=time, method=self.method, **self._names(verdict.alarmed))
        output = {"events": Chunk.events(onsets, ["seizure"] * len(onsets))} if onsets else {}
        return output | {"statistic": chunk.with_data(statistic)}

    def tick(self) -> None:
        if isinstance(self.detector, Robust):
            self.detector.background.refresh_if_due()

    def status(self) -> Mapping[str, Any]:
        progress = 1.0 if self.detector else len(self.history) / self._epochs(self.baseline)
        phase = "seizure" if self.in_seizure else "watching" if self.detector else "baseline"
        return {"phase": phase, "baseline_progress": round(progress, 3), "detections": self.detections}

    def finish(self) -> None:
        if self.detector is None:
            self.notice(
                f"the input ended {len(self.history) / self.input.rate:g} s into the baseline of "
                f"{self.baseline:g} s, so nothing could be detected. Shorten `baseline`, or run for longer"
            )

    def _watched(self, row: Array) -> Array:
        power = row[self.columns].astype(np.float64)
        # A flat, saturated or NaN channel says nothing either way.
        return np.where(np.isfinite(power) & (power > 0), power, np.nan)

    def _learn(self, row: Array, time: float) -> None:
        if self.method == "classic":
            total = np.bincount(self.channel_of_column, row)[self.channel_of_cell]
            power = np.where(np.isfinite(total), self._watched(row), np.nan)
            self.history.append(np.array([power, np.where(np.isnan(power), np.nan, total)]))
        else:
            self.history.append(row[self.robust_columns].astype(np.float64))
        if len(self.history) < self._epochs(self.baseline):
            return
        epochs, self.history = np.array(self.history), []
        if self.method == "classic":
            detector = Classic(epochs[:, 0], epochs[:, 1])
        else:
            detector = Robust(self.input, self.columns, epochs)
        if not (detector.usable & ~self.ignored).any():
            self.notice("every channel was flat or NaN for most of the baseline, which starts again")
            return
        if dead := self._names(~detector.usable)["channels"]:
            until = " until they have a signal" if self.method == "robust" else ""
            self.notice(f"not watched{until}, being flat or NaN for most of the baseline: {', '.join(dead)}")
        self.detector = detector
        self.on_change(set())
        self.log("baseline_learned", time=time, epochs=len(epochs))

    def _begins_seizure(self, alarmed: Mask, live: Mask, time: float) -> bool:
        agreeing, available = (set(self.cell_channels[cells].tolist()) for cells in (alarmed, live))
        if self.agreement.reached(agreeing, available, self.min_channels):
            begins, self.in_seizure, self.quiet_epochs = not self.in_seizure, True, 0
            return begins
        if self.in_seizure and available:
            self.quiet_epochs += 1
            if self.quiet_epochs >= self._epochs(self.rearm):
                self.in_seizure = False
                self.log("rearmed", time=time)
        return False

    def _names(self, cells: Mask) -> dict[str, list[str]]:
        return {
            "channels": list(dict.fromkeys(self.cell_channels[cells].tolist())),
            "bands": list(dict.fromkeys(self.cell_bands[cells].tolist())),
        }

    def _epochs(self, seconds: float) -> int:
        return math.ceil((seconds - TIME_TOLERANCE_S) * self.input.rate)

    def _bands(self) -> list[str]:
        present = list(dict.fromkeys(band for _, band in channels_and_bands(self.input)))
        if self.bands == []:
            raise NodeError(f"no band is watched. {hint('', present)}", "bands")
        bands = self.bands or DEFAULT_BANDS[self.method]
        why = "" if self.bands else f", which {self.method} watches unless `bands` names others"
        if missing := [band for band in bands if band not in present]:
            lines = [f"the input has no band '{band}'{why}. {hint(band, present)}" for band in missing]
            raise NodeError("\n".join(lines), "bands")
        return bands

    def _columns(self) -> list[int]:
        bands = self._bands()
        return [column for column, (_, band) in enumerate(channels_and_bands(self.input)) if band in bands]

    def _slack(self, band: str) -> float:
        given = self.slack.get(band) if isinstance(self.slack, dict) else self.slack
        default = ROBUST_SLACK if self.method == "robust" else CLASSIC_SLACK.get(band)
        slack = default if given is None else given
        if slack is None:
            raise NodeError(f"classic has no published slack for the band '{band}'. Give `slack`", "slack")
        return slack

    def _check_windows(self) -> None:
        window, step = window_of(self.input), 1 / self.input.rate
        if not math.isclose(window, step):
            raise NodeError(
                f"the input has windows of {window:g} s every {step:g} s. The sums and their thresholds need "
                "each stretch of signal once. Give this node an fft of its own, without `step` or smoothing"
            )

    def _check_baseline(self, cells: int) -> None:
        rate, most = self.input.rate, MAX_BASELINE_VALUES // cells
        if self.baseline * rate > most:
            raise NodeError(
                f"{self.baseline:g} s is too long: for {cells} watched bands the limit is {most / rate:g} s",
                "baseline",
            )
        if self._epochs(self.baseline) < MIN_BASELINE_EPOCHS:
            raise NodeError(
                f"{self.baseline:g} s is too short to learn from. Give at least {MIN_BASELINE_EPOCHS} "
                f"windows, which is {MIN_BASELINE_EPOCHS / rate:g} s",
                "baseline",
            )

    def _check_exclude(self, columns: list[int]) -> None:
        cells = channels_and_bands(self.input)
        channels = dict.fromkeys(cells[column][0] for column in columns)
        Stream.signal(channels, self.input.rate).indices(self.exclude, "exclude")
        if set(channels) <= set(self.exclude):
            raise NodeError("every channel is excluded. Leave at least one to watch", "exclude")

    def _check_thresholds(self) -> None:
        bands = self._bands()
        if self.beta is not None and self.method != "classic":
            raise NodeError("beta belongs to `method: classic`. Use `threshold` for robust", "beta")
        if self.beta is not None and self.threshold is not None:
            raise NodeError("beta and threshold both set h. Give one of them", "beta")
        for band in self.slack if isinstance(self.slack, dict) else ():
            if band not in bands:
                raise NodeError(f"'{band}' is not a watched band. {hint(band, bands)}", "slack")
        slack = max(map(self._slack, bands))
        if self.method == "robust" and slack >= self.clip:
            raise NodeError(
                f"slack {slack:g} is not below clip {self.clip:g}, so the sum could never rise. "
                "Lower slack or raise clip",
                "clip" if self.slack is None else "slack",
            )


NODE_TYPES = {"cusum": Cusum}
