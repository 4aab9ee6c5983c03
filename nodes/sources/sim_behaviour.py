"""What the simulated subject does beside its background: its rhythms, its attention and its fidgeting."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from ...drivers.electrodes.positions import standard_positions
from ...drivers.subject.attention import MATRIX, Attention
from ...drivers.subject.head_model import Array
from ...drivers.subject.rhythms import Bursts, Rhythm, motor_rhythms
from ...drivers.subject.simulation import SimulatedEeg
from ...runtime import Duration, NodeError, hint
from ..signal.common import Keys, Label

Microvolts = Annotated[float, Field(ge=0, le=1e6)]
USUAL_MU_UV = 25.0
SLOW_SITE, SLOW_HZ = "Fz", 0.8
BURST_SITE, BURST_HZ = "C3", 20.0
BURST_LABELS = ("burst_onset", "burst_offset")
MOVEMENT_LABEL, MOVEMENT_S, MOVEMENT_UV, MOVEMENT_HZ = "movement", 1.0, 600.0, 2.0


class PlacedRhythm(Keys):
    """A rhythm under an electrode."""

    at: str
    """The electrode, such as Cz."""
    frequency: Annotated[float, Field(gt=0)]
    """Its centre, in Hz."""
    amplitude: Microvolts = 20.0
    """That of a sine of the same power, at the electrode."""
    steady: bool = False
    """A pure tone. Otherwise it wanders in size and frequency, as a real rhythm does."""
    period: Annotated[Duration, Field(ge=0.001)] | None = None
    """It waxes and wanes with this period, and is weakest at the start."""
    cues: dict[Label, Annotated[float, Field(ge=0, le=1000)]] = {}
    """What its amplitude is multiplied by, from each of these labels on."""


class BehaviourParameters:
    rhythms: Annotated[list[PlacedRhythm], Field(max_length=64)] = []
    """Such as {at: Cz, frequency: 6, amplitude: 20}. With `period: 20 s` one waxes and wanes, and with
    `cues: {task: 0.5, rest: 1}` its amplitude follows labels on the input."""
    mu: Microvolts | None = None
    """The amplitude of the sensorimotor rhythms under C3, Cz and C4, which the cues `left`, `right`, `hands`
    and `feet` weaken until `rest`. By default they are 25 microvolts, and begin with the first such cue."""
    slow_waves: Microvolts = 0.0
    """The amplitude of slow waves of about 0.8 Hz under Fz, such as 75 microvolts."""
    beta_bursts: Microvolts = 0.0
    """The amplitude of 20 Hz bursts under C3, such as 40 microvolts. They last 0.15 to 1.2 s, or until a
    `stim`, and are marked `burst_onset` and `burst_offset`."""
    movement_every: Annotated[Duration, Field(ge=2 * MOVEMENT_S)] | None = None
    """From one movement to the next. Each is marked `movement`, and swings all electrodes for 1 s."""
    word: Label = ""
    """What it wants to write: each `spell ?` has it attend the next letter, over and over."""
    matrix: Annotated[list[Label], Field(min_length=1)] = list(MATRIX)
    """The keyboard's rows. A `row n` or `col n` that holds the attended letter gives a P300."""


class Behaviour:
    """The state that those parameters make. Times are in seconds from the start."""

    def __init__(self, params: BehaviourParameters, rate: float, seed: int) -> None:
        self._rate, self._movement_every = rate, params.movement_every
        self._attention = Attention(params.word, params.matrix)
        self._bursts = Bursts(BURST_SITE, BURST_HZ, params.beta_bursts, seed) if params.beta_bursts else None
        mu, gain = (USUAL_MU_UV, 0.0) if params.mu is None else (params.mu, 1.0)
        self._rhythms = [
            *(rhythm for rhythm in motor_rhythms(mu, gain, seed) if rhythm.frequency < rate / 2),
            Rhythm(SLOW_SITE, SLOW_HZ, params.slow_waves, (seed, 7)),
        ]
        for number, each in enumerate(params.rhythms):
            shape = each.at, each.frequency, each.amplitude, (seed, 8, number), each.period, each.cues
            self._rhythms.append(Rhythm(*shape, is_steady=each.steady))
        self._sounding = [rhythm for rhythm in self._rhythms if rhythm.amplitude and rhythm.gain]

    @staticmethod
    def check(params: BehaviourParameters, rate: float) -> None:
        for rhythm in params.rhythms:
            if rhythm.at not in (sites := standard_positions()):
                raise NodeError(f"there is no electrode '{rhythm.at}'. {hint(rhythm.at, sites)}", "rhythms")
        fastest = {
            "rhythms": max((rhythm.frequency for rhythm in params.rhythms), default=0.0),
            "beta_bursts": BURST_HZ * bool(params.beta_bursts),
        }
        for param, frequency in fastest.items():
            if frequency >= rate / 2:
                raise NodeError(
                    f"{frequency:g} Hz is too fast for a rate of {rate:g} Hz. Raise `rate`", param
                )
        if missing := [letter for letter in params.word if letter not in "".join(params.matrix)]:
            raise NodeError(f"'{missing[0]}' is not on the keyboard: {' '.join(params.matrix)}", "word")

    @staticmethod
    def labels(params: BehaviourParameters) -> list[str]:
        return [*BURST_LABELS] * bool(params.beta_bursts) + [MOVEMENT_LABEL] * bool(params.movement_every)

    def hear(self, label: str, stamp: float, heard_at: float) -> None:
        """A response is timed from the event's stamp, and a rhythm changes when the event is heard."""
        self._attention.hear(label, stamp)
        for rhythm in self._rhythms:
            rhythm.hear(label, heard_at)
            if label in rhythm.cues and not any(rhythm is other for other in self._sounding):
                self._sounding.append(rhythm)

    def stimulate(self, time: float) -> None:
        if self._bursts:
            self._bursts.stop(time)

    def add_to(self, data: Array, times: Array, subject: SimulatedEeg) -> None:
        if not len(times):
            return
        courses = [(each.site, each.course(times)) for each in filter(None, [*self._sounding, self._bursts])]
        for site, course in courses + self._attention.courses(times):
            data += course[:, None] * subject.field_under(site)
        for onset in self._movements(times[0] - MOVEMENT_S, times[-1]):
            elapsed = np.clip(times - onset, 0, MOVEMENT_S)
            course = np.sin(np.pi * elapsed / MOVEMENT_S) ** 0.5 * np.sin(math.tau * MOVEMENT_HZ * elapsed)
            data += MOVEMENT_UV * course[:, None] * subject.field_everywhere()

    def marks(self, start: float, stop: float) -> Iterator[tuple[float, str]]:
        """Those in this span, and perhaps some near it."""
        for span in self._bursts.spans(start, stop).values() if self._bursts else ():
            yield from zip(span, BURST_LABELS, strict=True)
        yield from ((onset, MOVEMENT_LABEL) for onset in self._movements(start, stop))

    def _movements(self, start: float, stop: float) -> list[float]:
        if not (every := self._movement_every):
            return []
        return [number * every for number in range(max(1, math.ceil(start / every)), int(stop / every) + 1)]
