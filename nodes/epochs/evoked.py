"""Running averages of epochs."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...runtime import Channel, Chunk, LabelSets, NodeError, Output, Stream, command
from ..signal.common import Array
from .epoch_node import Epoch, EpochNode, bin_means

EVOKED = "Evoked"
# Each value is a channel with its own entry in the stream's header.
MAX_VALUES = 50_000
MAX_FOUND_LABELS = 64


class Evoked(EpochNode):
    """The running average of the signal around markers, label by label.

    Each epoch gives one sample, and an event on `labels` with the same stamp. With `labels` given, the
    sample holds every average, in channels `<label> <channel> <time> ms`. Without, it holds the average
    of that epoch's label, in channels `<channel> <time> ms`.
    """

    outputs = {"average": "signal", "labels": "events"}

    decimate: Annotated[int, Field(ge=1)] = 1
    """Give the mean of this many samples as one point, to make the output smaller."""

    def describe(self) -> Stream:
        self.check_epochs()
        electrodes, samples = self.chosen_channels(), self.window_samples()
        prefixes = [f"{label} " for label in self.labels] if self.labels else [""]
        times = bin_means(np.array(samples) / self.source.rate, np.arange(0, len(samples), self.decimate))
        if (size := len(prefixes) * len(electrodes) * len(times)) > MAX_VALUES:
            raise NodeError(
                f"the averages make {size} values; the limit is {MAX_VALUES}. "
                "Raise `decimate`, shorten the window, or keep fewer `channels`",
                "decimate",
            )
        channels = tuple(
            Channel(f"{prefix}{electrode.label} {round(time * 1000, 2) + 0:.10g} ms", electrode.unit, EVOKED)
            for prefix in prefixes
            for electrode in electrodes
            for time in times.tolist()
        )
        meta = {
            "labels": self.labels,
            "channels": [electrode.label for electrode in electrodes],
            "positions": [electrode.position for electrode in electrodes],
            "times": times.tolist(),
        }
        return Stream(channels, 0.0, EVOKED, "float32", meta)

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"labels": self.labels or heard["markers"]}

    def setup(self) -> None:
        super().setup()
        self.starts = np.arange(0, len(self.window_samples()), self.decimate)
        self.reset()

    @command
    def reset(self) -> str:
        """Forget the averages, and begin again with the next epoch."""
        self.counts: Counter[str] = Counter(dict.fromkeys(self.labels or (), 0))
        self.sums: dict[str, Array] = {}
        # By channel, so that one loose electrode does not cost the others their epochs.
        self.channel_counts: dict[str, Array] = {}
        self.incomplete = 0
        return "the averages are empty"

    def on_epoch(self, epoch: Epoch) -> Mapping[str, Chunk] | None:
        label = epoch.label
        if label not in self.counts and len(self.counts) >= MAX_FOUND_LABELS:
            return self.skip(epoch.onset, label, "labels")
        points = bin_means(epoch.values, self.starts)
        present = ~np.isnan(points[:, :1])
        if not present.all():
            self._report_missing(epoch, np.flatnonzero(~present).tolist())
        self.counts[label] += 1
        self.sums[label] = self.sums.get(label, 0.0) + np.where(present, points, 0.0)
        self.channel_counts[label] = self.channel_counts.get(label, 0.0) + present.astype(np.float64)
        averages = np.array([self._average(name) for name in self.labels or [label]])
        events = Chunk.events([epoch.stamp], [label])
        return {"average": events.with_data(averages.reshape(1, -1)), "labels": events}

    def finish(self) -> Output:
        outputs = super().finish()
        if empty := [label for label, count in self.counts.items() if not count]:
            self.notice(f"there was no epoch of {', '.join(empty)}. Compare `labels` with the markers")
        return outputs

    def status(self) -> dict[str, Any]:
        return {"epochs": dict(self.counts), "incomplete": self.incomplete, **super().status()}

    def _average(self, label: str) -> Array:
        average = np.full((len(self.columns), len(self.starts)), np.nan)
        if label in self.sums:
            counts = self.channel_counts[label]
            np.divide(self.sums[label], counts, out=average, where=counts > 0)
        return average

    def _report_missing(self, epoch: Epoch, rows: list[int]) -> None:
        electrodes = self.chosen_channels()
        names = [electrodes[row].label for row in rows]
        self.incomplete += 1
        self.log("epoch_incomplete", time=epoch.onset, label=epoch.label, channels=names)
        if self.incomplete == 1:
            self.notice(f"an epoch holds NaN on {', '.join(names)}. It counts for the other channels only")


NODE_TYPES = {"evoked": Evoked}
