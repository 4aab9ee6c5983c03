"""Events at a chosen phase of a rhythm, in time to act on it."""

import cmath
import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ...runtime import TIME_TOLERANCE_S, Channel, Chunk, Duration, Gap, LabelSets, Node, NodeError, Stream
from ..signal.common import Label, only_column, require_regular
from .artefacts import ArtefactWatch
from .forecast import Forecast, span_of
from .hindsight import PHASE, Array, reach

# A faster input is averaged down to between this and twice this many samples a cycle.
SAMPLES_A_CYCLE = 80
LEARNED_CYCLES, LESSONS_A_MEMORY, AMPLITUDE_MEMORIES = 120, 10, 2
MOST_REMEMBERED, LONGEST_SPAN = 2**18, 8000
WITHIN_SAMPLES = 1.5
MOST_GUESSED = 0.2
Hertz = Annotated[float, Field(ge=0.01)]


class Ring:
    """The latest values, the oldest first."""

    def __init__(self, length: int) -> None:
        self.length, self.count = length, 0
        self._twice = np.zeros(2 * length)

    def add(self, value: float) -> None:
        at = self.count % self.length
        self._twice[at] = self._twice[at + self.length] = value
        self.count += 1

    def latest(self, count: int | None = None) -> Array:
        stop = self.count % self.length + self.length
        return self._twice[stop - (count or min(self.count, self.length)) : stop]


class PhaseTrigger(Node):
    """An event for each cycle of a strong rhythm, stamped at the coming moment at which it has `phase`.

    Give it the signal unfiltered, since a causal filter shifts the phase. It keeps quiet while it learns,
    while the rhythm is weak, and after a gap or an artefact. The port `phase` has its estimate.
    """

    outputs = {"events": "events", "phase": "signal"}
    adjustable = ("phase", "quantile", "min_amplitude", "min_prominence", "refractory")

    channel: Label | None = None
    """The channel to follow. It may be left out if there is only one."""
    band: tuple[Hertz, Hertz] = (8.0, 13.0)
    """The rhythm's [low, high] in Hz."""
    phase: Annotated[float, Field(ge=-360, le=360)] = 0.0
    """In degrees: 0 is the positive peak, 90 the falling flank, 180 the trough and 270 the rising flank."""
    ahead: Annotated[Duration, Field(le=10)] = 0.02
    """The least that an event is stamped after the newest sample. It must cover every delay on the way."""
    learn: Annotated[Duration, Field(gt=0)] = 20.0
    """How long it listens before the first event. It goes on learning from this much, or from 120 cycles."""
    label: Label = "phase"
    """The events' label."""
    quantile: Annotated[float, Field(ge=0, lt=1)] = 0.5
    """The amplitude must exceed this share of its recent values. Higher gives fewer and truer events."""
    min_amplitude: Annotated[float, Field(ge=0)] = 0.0
    """And this, in the signal's unit."""
    min_prominence: Annotated[float, Field(ge=0)] = 1.5
    """There is a rhythm if the band has this many times the power that its neighbours suggest."""
    refractory: Duration = 0.0
    """The least time between events. There is at most one a cycle in any case."""

    @property
    def _block(self) -> int:
        centre = math.sqrt(self.band[0] * self.band[1])
        return max(1, int(self.input.rate / max(SAMPLES_A_CYCLE * centre, 5 * self.band[1])))

    @property
    def _rate(self) -> float:
        return self.input.rate / self._block

    @property
    def _delay(self) -> float:
        """From the middle of a block of samples to the moment that is forecast."""
        return self.ahead + (self._block - 1) / 2 / self.input.rate

    def describe(self) -> dict[str, Stream]:
        require_regular(self.input)
        (low, high), unit = self.band, self.input.channels[only_column(self.input, self.channel)].unit
        highest = self.input.rate / 3
        if not low < high <= highest:
            raise NodeError(f"give [low, high], with low below high, both at most {highest:.4g} Hz", "band")
        if span_of(self._rate, self.band) > LONGEST_SPAN:
            raise NodeError("that is too narrow or too wide for a rhythm. Give one such as [8, 13]", "band")
        shortest, longest = 3 * reach(self.band), MOST_REMEMBERED / self._rate
        if not shortest <= self.learn <= longest:
            raise NodeError(f"for this band, give {math.ceil(shortest)} to {longest:.0f} s", "learn")
        if self.ahead > reach(self.band):
            raise NodeError(f"this band cannot be forecast beyond {reach(self.band):.2g} s", "ahead")
        channels = [Channel(label, unit, PHASE) for label in ("amplitude", "threshold", "input")]
        meta = {"band": self.band, "delay": self._delay, "label": self.label}
        return {
            "phase": Stream((Channel("phase", "degrees", PHASE), *channels), self._rate, PHASE, meta=meta)
        }

    def lead(self) -> float:
        return self.ahead

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        return {"events": [self.label]}

    def setup(self) -> None:
        self.column, self.centre = (
            only_column(self.input, self.channel),
            math.sqrt(self.band[0] * self.band[1]),
        )
        self.span = span_of(self._rate, self.band)
        memory = math.ceil(max(self.learn, LEARNED_CYCLES / self.centre) * self._rate)
        self.raw, self.bridged, self.guessed = Ring(memory), Ring(memory), Ring(memory)
        self.amplitudes = Ring(AMPLITUDE_MEMORIES * memory)
        self.watch = ArtefactWatch(round(2 * self._rate / self.centre), self.span)
        self.forecast: Forecast | None = None
        self.usual = self.last_event = math.nan
        self.offset, self.events, self.state = 0.0, 0, "learning"
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.spare = np.empty(0)
        self.unsound, self.since_break = self.span, 0
        self.watch.forget()

    def on_gap(self, port: str, gap: Gap) -> None:
        self._start_afresh()

    def on_change(self, names: set[str]) -> None:
        """What it has learned stays."""
        self._set_usual()

    def process(self, chunk: Chunk) -> dict[str, Chunk] | None:
        block = self._block
        stamps = chunk.times[block - 1 - len(self.spare) :: block] + self.ahead
        values = np.concatenate([self.spare, chunk.data[:, self.column]])
        self.spare = values[len(stamps) * block :].copy()
        if not len(stamps):
            return None
        with np.errstate(invalid="ignore", over="ignore"):
            means = values[: len(stamps) * block].reshape(-1, block).mean(axis=1)
        rows, moments = [], []
        for stamp, value in zip(stamps.tolist(), means.tolist(), strict=True):
            is_sound = self._take(value)
            phase, amplitude = self._estimate()
            threshold = max(self.usual, self.min_amplitude)
            rows.append((phase, amplitude, threshold, value if is_sound else math.nan))
            if self._is_strong(amplitude, threshold) and (moment := self._moment(stamp, phase)) is not None:
                moments.append(moment)
        return {
            "events": Chunk.events(moments, [self.label] * len(moments)),
            "phase": Chunk(np.array(rows), stamps),
        }

    def _take(self, value: float) -> bool:
        """Remember a sample, or in its place the forecast of it."""
        is_sound, forecast = self.watch.is_sound(value), self.forecast
        if is_sound:
            if self.unsound >= self.span:
                # The level may be another now, and a step would spoil what is learned.
                level = self.bridged.latest(self.span).mean()
                self.offset, self.since_break = value - float(forecast.mean if forecast else level), 0
            self.bridged.add(value - self.offset)
        elif forecast:
            past = self.bridged.latest(len(forecast.coefficients)) - forecast.mean
            self.bridged.add(forecast.mean + float(forecast.coefficients @ past))
        else:
            self.bridged.add(float(self.bridged.latest(self.span).mean()))
        self.raw.add(value if math.isfinite(value) else math.nan)
        self.guessed.add(not is_sound)
        self.unsound, self.since_break = 0 if is_sound else self.unsound + 1, self.since_break + 1
        beyond = self.raw.count - math.ceil(self.learn * self._rate)
        if beyond % (self.raw.length // LESSONS_A_MEMORY) == 0:
            self.watch.learn(self.raw.latest())
            if beyond >= 0:
                self._learn()
        return is_sound

    def _learn(self) -> None:
        samples, guessed = self.bridged.latest(), self.guessed.latest()
        if guessed.mean() > 0.5:
            return
        self.forecast = forecast = Forecast(samples, self._rate, self.band, self._delay)
        if not self.amplitudes.count:
            amplitudes = np.abs(np.convolve(samples - forecast.mean, forecast.weights[::-1], "valid"))
            for amplitude in amplitudes[guessed[self.span - 1 :] == 0].tolist():
                self.amplitudes.add(amplitude)
            if forecast.prominence < self.min_prominence:
                self.notice(
                    f"no rhythm stands out at {self.band[0]:g} to {self.band[1]:g} Hz, and there is no event "
                    f"until one does. Its prominence is {forecast.prominence:.2f}: see `min_prominence`"
                )
        self._set_usual()

    def _set_usual(self) -> None:
        if self.amplitudes.count:
            self.usual = float(np.quantile(self.amplitudes.latest(), self.quantile))

    def _estimate(self) -> tuple[float, float]:
        """The phase in degrees and the amplitude, `ahead` from now."""
        if not (forecast := self.forecast):
            return math.nan, math.nan
        is_guess = self.unsound or forecast.shares @ self.guessed.latest(self.span) > MOST_GUESSED
        if is_guess or self.since_break < self.span:
            return math.nan, math.nan
        amplitude, angle = cmath.polar(forecast.weights @ (self.bridged.latest(self.span) - forecast.mean))
        self.amplitudes.add(amplitude)
        return math.degrees(angle), amplitude

    def _is_strong(self, amplitude: float, threshold: float) -> bool:
        if self.forecast is None:
            self.state = "learning"
        elif math.isnan(amplitude):
            self.state = "settling"
        elif self.forecast.prominence < self.min_prominence:
            self.state = "no rhythm"
        else:
            self.state = "following" if amplitude > threshold else "weak"
        return self.state == "following"

    def _moment(self, stamp: float, phase: float) -> float | None:
        """When the wanted phase comes, if the next sample could be too late to tell."""
        wait = (self.phase - phase) % 360 / 360 / self.centre
        least = max(self.refractory, 0.5 / self.band[1] + 0.25 / self.band[0])
        if wait * self._rate > WITHIN_SAMPLES or stamp + wait - self.last_event < least - TIME_TOLERANCE_S:
            return None
        self.last_event, self.events = stamp + wait, self.events + 1
        return self.last_event

    def status(self) -> dict[str, Any]:
        return {
            "rhythm": self.state,
            "prominence": round(self.forecast.prominence, 2) if self.forecast else None,
            "target": self.phase,
            "events": self.events,
            "artefacts": self.watch.count,
        }


NODE_TYPES = {"phase_trigger": PhaseTrigger}
