"""A simulated subject."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...drivers.eeg import positions, rings
from ...drivers.eeg.simulation import Contact, Seizure, SimulatedEeg
from ...runtime import Channel, Chunk, Duration, NodeError, Output, Playback, Stream
from ...runtime.stream import MICROVOLTS
from ..signal.common import Label, one_complaint, repeated

MAX_CHANNELS = 4096
MAX_RATE = 100_000
CONTACTS = {
    "discs": (Contact.DISC,),
    "tripolar": (Contact.MIDDLE_RING, Contact.OUTER_RING),
    "both": (Contact.DISC, Contact.MIDDLE_RING, Contact.OUTER_RING),
}
SUFFIXES = {Contact.DISC: "", Contact.MIDDLE_RING: rings.MIDDLE, Contact.OUTER_RING: rings.OUTER}
ONSET_LABEL, OFFSET_LABEL = "seizure_onset", "seizure_offset"

CountOrLabels = Annotated[
    Annotated[int, Field(ge=1, le=MAX_CHANNELS)] | Annotated[list[Label], Field(min_length=1)] | None,
    one_complaint(f"a number of channels from 1 to {MAX_CHANNELS}, or a list of names such as [C3, C4]"),
]


class SimEeg(Playback):
    """Simulated EEG: a 1/f background, alpha at the back of the head, mains hum and an optional seizure.

    By default each of the 19 sites of the 10-20 system gives a disc's potential (`Cz`) and the two
    differences of a tripolar electrode (`Cz middle-disc`, `Cz outer-disc`), so either Laplacian can
    follow. `markers` carries `seizure_onset` and `seizure_offset`.
    """

    outputs = {"signal": "signal", "markers": "events"}

    channels: CountOrLabels = None
    """How many channels to give, or the electrodes' names. By default, the 10-20 system."""
    electrodes: Literal["discs", "tripolar", "both"] | None = None
    """One, two or three channels an electrode. By default `both`, or `discs` if `channels` is given."""
    rate: Annotated[float, Field(ge=1, le=MAX_RATE)] = 250.0
    """Samples a second."""
    duration: Annotated[Duration, Field(gt=0)] | None = None
    """When the signal ends. By default it never does."""
    seizure_at: Duration | None = None
    """When the seizure begins. By default there is none."""
    seizure_length: Annotated[Duration, Field(gt=0)] = 20.0
    """How long the seizure lasts."""
    line_frequency: Annotated[float, Field(gt=0)] = 60.0
    """Of the mains, in Hz."""
    line_noise: Annotated[float, Field(ge=0, le=1e6)] = 2.0
    """Amplitude of the mains hum on a disc, in microvolts."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The same seed gives the same samples."""

    def describe(self) -> Stream:
        if self.seizure_at is not None and self.duration is not None and self.seizure_at >= self.duration:
            self.notice(
                f"the signal ends at {self.duration:g} s, before its seizure at {self.seizure_at:g} s"
            )
        channels = tuple(
            Channel(name + SUFFIXES[contact], MICROVOLTS, "EEG", positions.in_metres(direction))
            for name, direction in self._sites().items()
            for contact in self._contacts()
        )
        return Stream(channels, self.rate)

    def open(self) -> None:
        sites, contacts = self._sites(), self._contacts()
        self.subject = SimulatedEeg(
            np.repeat(list(sites.values()), len(contacts), axis=0),
            self.rate,
            contacts * len(sites),
            seed=self.seed,
            seizure=None if self.seizure_at is None else Seizure(self.seizure_at, self.seizure_length),
            line_frequency=self.line_frequency,
            line_noise_uv=self.line_noise,
        )

    def length(self) -> float | None:
        return self.duration

    def generate(self, start: float, stop: float) -> Output:
        stop = stop if self.duration is None else min(stop, self.duration)
        span = self.sample_range(start, stop, self.rate)
        times = np.arange(span.start, span.stop) / self.rate
        output = {"signal": Chunk(self.subject.samples(span.start, span.stop), times)}
        if self.seizure_at is not None:
            marks = {ONSET_LABEL: self.seizure_at, OFFSET_LABEL: self.seizure_at + self.seizure_length}
            if due := {label: time for label, time in marks.items() if start <= time < stop}:
                output["markers"] = Chunk.events(list(due.values()), list(due))
        return output

    def _contacts(self) -> tuple[Contact, ...]:
        return CONTACTS[self.electrodes or ("both" if self.channels is None else "discs")]

    def _sites(self) -> dict[str, positions.Vectors]:
        """Each electrode's direction. One without a standard name gets a place on an even spiral."""
        names, standard = self._names(), positions.standard_positions()
        return {
            name: standard.get(positions.split_label(name)[0] or "", fallback)
            for name, fallback in zip(names, positions.spiral(len(names)), strict=True)
        }

    def _names(self) -> list[str]:
        each = len(self._contacts())
        if self.channels is None:
            return list(positions.TEN_TWENTY)
        if isinstance(self.channels, list):
            if twice := repeated(self.channels):
                raise NodeError(f"{', '.join(twice)} is listed more than once. List each once", "channels")
            if (total := each * len(self.channels)) > MAX_CHANNELS:
                raise NodeError(f"that makes {total} channels; the limit is {MAX_CHANNELS}", "channels")
            return self.channels
        count, spare = divmod(self.channels, each)
        if spare:
            raise NodeError(
                f"`electrodes: {self.electrodes}` gives {each} channels an electrode, so {self.channels} "
                f"channels do not fit. Give a multiple of {each}",
                "channels",
            )
        if count > len(positions.standard_positions()):
            return [f"E{number + 1}" for number in range(count)]
        return positions.spread_names(count)
