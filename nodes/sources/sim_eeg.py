"""A simulated subject."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...drivers.subject import sources
from ...drivers.subject.head_model import BRAIN_RADIUS_CM, Dipole
from ...drivers.subject.simulation import ARTEFACT_S, Seizure, SimulatedEeg
from ...runtime import (
    TIME_TOLERANCE_S,
    Channel,
    Chunk,
    Duration,
    LabelSets,
    NodeError,
    Output,
    Playback,
    Stream,
)
from ..signal.common import Keys, Label, one_complaint, timed_events
from .sim_behaviour import Behaviour, BehaviourParameters
from .sim_montage import MAX_CHANNELS, Montage

MAX_RATE = 100_000
ONSET_LABEL, OFFSET_LABEL = "seizure_onset", "seizure_offset"
STIM_LABEL, ANSWER_S = "stim", 0.01
TRIGGER = Channel("trigger", type="Trigger")
MIN_SAMPLES_A_STIMULUS = 4
# Two of the dipoles in the published comparison of Laplacians lie just outside the brain.
MAX_DIPOLE_DISTANCE_CM = 8.0

CountOrLabels = Annotated[
    Annotated[int, Field(ge=1, le=MAX_CHANNELS)] | Annotated[list[Label], Field(min_length=1)] | None,
    one_complaint(f"a number of channels from 1 to {MAX_CHANNELS}, or a list of names such as [C3, C4]"),
]


StimulusRate = Annotated[float, Field(ge=0.001, le=25)]
Moment = Annotated[float, Field(ge=-1e9, le=1e9)]


class PlacedDipole(Keys):
    """A current dipole whose moment follows a cosine."""

    position: tuple[float, float, float]
    """In centimetres from the head's centre: to the right, to the nose, and up."""
    moment: tuple[Moment, Moment, Moment]
    """At its peak, in nanoampere-metres along the same axes."""
    frequency: Annotated[float, Field(ge=0)] = 10.0
    """In Hz. At 0 the dipole is steady."""
    phase: float = 0.0
    """Of the cosine at the start, in degrees."""


class SimEeg(Playback, BehaviourParameters):
    """Simulated EEG: a 1/f background, alpha at the back of the head, mains hum and an optional seizure.

    By default each of the 19 sites of the 10-20 system gives a disc's potential (`Cz`) and the two
    differences of a tripolar electrode (`Cz middle-disc`, `Cz outer-disc`), so either Laplacian can
    follow. `markers` carries `seizure_onset`, `seizure_offset`, `flash`, `target` and `nontarget`.

    It answers a `stim` on its input 10 ms later, with an artefact of 250 ms, and a seizure then dies away.
    A `flash` there gives a response at Oz, and a `target` a P300 at Pz. It attends the letter of `spell X`,
    and cues such as `left` and `rest` change its rhythms.
    """

    inputs = {"events": "events"}
    optional_inputs = ("events",)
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
    seizure_every: Annotated[Duration, Field(gt=0)] | None = None
    """From one seizure's beginning to the next one's. By default there is only one."""
    artefact: Annotated[float, Field(ge=0, le=1e6)] = 10000.0
    """The height of a stimulation's artefact on a disc over the left temple, in microvolts."""
    stim_success: Annotated[float, Field(ge=0, le=1)] = 1.0
    """The chance that a stimulation ends the seizure in which it falls."""
    flash_rate: StimulusRate | None = None
    """Flashes a second. Each gives a `flash` marker, a response at Oz that peaks at 100 ms, and a 20 ms
    pulse from 0 to 1 on one more channel, `trigger`. By default there are none."""
    oddball_rate: StimulusRate | None = None
    """Stimuli a second, marked `target` (one in six) or `nontarget`. A target gives a P300 at Pz."""
    alpha_period: Annotated[Duration, Field(ge=0.001)] | None = None
    """Alpha waxes and wanes with this period, and is weakest at the start. By default it is steady."""
    dipoles: list[PlacedDipole] = []
    """Sources in a four-sphere head with a brain of radius 7.9 cm, such as {position: [0, 0, 6], moment:
    [0, 0, 100], frequency: 10, phase: 0}, in cm (right, front, up), nA m, Hz and degrees."""
    background: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """Scales the noise and the steady alpha. With 0 and `line_noise: 0`, the other sources are seen alone."""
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
        if self.seizure_every and (self.seizure_at is None or self.seizure_every <= self.seizure_length):
            raise NodeError(
                "give `seizure_at` too, and make this longer than `seizure_length`", "seizure_every"
            )
        self._check_sources()
        Behaviour.check(self, self.rate)
        montage = Montage(self.channels, self.electrodes)
        if self.flash_rate and TRIGGER.label in montage.sites:
            raise NodeError("`flash_rate` adds the channel 'trigger' by itself. Do not list it", "channels")
        return Stream((*montage.channels, *[TRIGGER] * bool(self.flash_rate)), self.rate)

    def lead(self) -> float:
        return ANSWER_S

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        flashes = [sources.FLASH] * bool(self.flash_rate)
        oddballs = [sources.TARGET, sources.NONTARGET] * bool(self.oddball_rate)
        seizures = [ONSET_LABEL, OFFSET_LABEL] * (self.seizure_at is not None)
        return {"markers": seizures + flashes + oddballs + Behaviour.labels(self)}

    def setup(self) -> None:
        self.played, self.stimulations = 0.0, 0
        self.artefacts: list[int] = []
        """The first sample of each that is still to be seen."""
        self.stopped: dict[int, float] = {}
        """When a stimulation took effect, by the seizure's number."""
        self.behaviour = Behaviour(self, self.rate, self.seed)

    def on_reshape(self, port: str) -> None:
        """The subject stays as it is."""

    def process(self, chunk: Chunk) -> None:
        for stamp, label in timed_events(chunk):
            # On a sample, so that the last bits of the stamp make no difference.
            sample = math.ceil(max(stamp + ANSWER_S - TIME_TOLERANCE_S, self.played) * self.rate)
            nearest = round((stamp + TIME_TOLERANCE_S) * self.rate)
            self.behaviour.hear(label, nearest / self.rate, sample / self.rate)
            if label == STIM_LABEL:
                self.artefacts.append(sample)
                self.stimulations += 1
                if np.random.default_rng([self.seed, 4, self.stimulations]).random() < self.stim_success:
                    self._stop_seizure(sample / self.rate)
                    self.behaviour.stimulate(sample / self.rate)

    def _stop_seizure(self, time: float) -> None:
        for number, seizure in self._seizures(time, time).items():
            if seizure.onset_s <= time < seizure.end_s:
                before = self.stopped.get(number - 1, math.inf)
                self.stopped = {number - 1: before, number: min(time, seizure.stopped_s)}
                self.subject.forget()

    def _seizures(self, start: float, stop: float) -> dict[int, Seizure]:
        """Those that may touch this span, by number."""
        if self.seizure_at is None:
            return {}
        numbers, every = range(1), self.seizure_every or 0.0
        if every:
            first, last = (int((time - self.seizure_at) // every) for time in (start, stop))
            numbers = range(max(0, first - 1), last + 1)
        return {
            number: Seizure(
                self.seizure_at + number * every, self.seizure_length, self.stopped.get(number, math.inf)
            )
            for number in numbers
        }

    def open(self) -> None:
        montage = Montage(self.channels, self.electrodes)
        self.subject = SimulatedEeg(
            np.repeat(list(montage.sites.values()), len(montage.contacts), axis=0),
            self.rate,
            montage.contacts * len(montage.sites),
            seed=self.seed,
            seizures=lambda start, stop: self._seizures(start, stop).values(),
            line_frequency=self.line_frequency,
            line_noise_uv=self.line_noise,
            alpha_period_s=self.alpha_period,
            sources=self._sources(),
            background=self.background,
        )

    def length(self) -> float | None:
        return self.duration

    def generate(self, start: float, stop: float) -> Output:
        stop = stop if self.duration is None else min(stop, self.duration)
        span = self.sample_range(start, stop, self.rate)
        times = (numbers := np.arange(span.start, span.stop)) / self.rate
        data = self.subject.samples(span.start, span.stop)
        self.behaviour.add_to(data, times, self.subject)
        self.played = stop
        self.artefacts = [first for first in self.artefacts if span.start - first < ARTEFACT_S * self.rate]
        for first in self.artefacts:
            data += self.artefact * self.subject.artefact((numbers - first) / self.rate)
        if self.flash_rate:
            trigger = sources.Stimuli(self.flash_rate, self.rate).pulses(span.start, span.stop)
            data = np.column_stack([data, trigger])
        output = {"signal": Chunk(data, times)}
        near = self._marks(span.start - 1, span.stop + 1)
        if due := sorted(mark for mark in near if start <= mark[0] < stop):
            output["markers"] = Chunk.events([time for time, _ in due], [label for _, label in due])
        return output

    def _marks(self, first: int, stop: int) -> list[tuple[float, str]]:
        """The markers from sample `first` to `stop`, and perhaps some near them."""
        marks = list(self.behaviour.marks(first / self.rate, stop / self.rate))
        for seizure in self._seizures(first / self.rate, stop / self.rate).values():
            marks += [(seizure.onset_s, ONSET_LABEL), (seizure.end_s, OFFSET_LABEL)]
        if self.flash_rate:
            onsets = sources.Stimuli(self.flash_rate, self.rate).onsets(first, stop)
            marks += [(onset / self.rate, sources.FLASH) for onset in onsets.values()]
        if self.oddball_rate:
            for number, onset in sources.Stimuli(self.oddball_rate, self.rate).onsets(first, stop).items():
                label = sources.TARGET if sources.is_target(number, self.seed) else sources.NONTARGET
                marks.append((onset / self.rate, label))
        return marks

    def _sources(self) -> list[sources.Source]:
        found = []
        for placed in self.dipoles:
            dipole = Dipole(np.array(placed.position), np.array(placed.moment))
            found.append(sources.oscillation(dipole, placed.frequency, placed.phase, self.rate))
        if self.flash_rate:
            found.append(sources.visual_response(sources.Stimuli(self.flash_rate, self.rate)))
        if self.oddball_rate:
            found.append(sources.p300(sources.Stimuli(self.oddball_rate, self.rate), self.seed))
        return found

    def _check_sources(self) -> None:
        most = self.rate / MIN_SAMPLES_A_STIMULUS
        for param, per_second in {"flash_rate": self.flash_rate, "oddball_rate": self.oddball_rate}.items():
            if per_second and per_second > most:
                raise NodeError(f"that is too fast for {self.rate:g} Hz. Give {most:g} or less", param)
        for number, dipole in enumerate(self.dipoles, start=1):
            if (distance := math.hypot(*dipole.position)) > MAX_DIPOLE_DISTANCE_CM:
                raise NodeError(
                    f"dipole {number} is {distance:.3g} cm from the centre, outside the brain. "
                    f"Give a position in centimetres, within {BRAIN_RADIUS_CM} cm",
                    "dipoles",
                )
            if dipole.frequency >= self.rate / 2:
                raise NodeError(
                    f"dipole {number} is too fast. Give a frequency below {self.rate / 2:g} Hz", "dipoles"
                )


NODE_TYPES = {"sim_eeg": SimEeg}
