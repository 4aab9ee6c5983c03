"""Finds one electrode's units: clustering in which a waveform may slide along its template.

Noise moves the threshold crossing, and may pass it to another phase of the spike. Waveforms that were
compared where they lie would split one unit into several.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..signal.common import MAD_TO_DEVIATION, Array

Indices = NDArray[np.intp]

REACH_S = 0.0005
FINE_RATE = 120_000.0
SEEDS, FIRST_ROUNDS, LATER_ROUNDS = 12, 5, 2
FEWEST_IN_CLUSTER, FEWEST_IN_UNIT, LEAST_SHARE = 3, 8, 0.03
# In deviations. The halves of one normal cloud lie 2.3 apart by this measure, and of a uniform one 2.7.
LEAST_SEPARATION = 3.2
# With little noise, the steps of the slide alone would split a unit into shapes that differ by less.
LEAST_DIFFERENCE = 0.08
OUTLIER_MISFIT, UNSORTED_MISFIT = 2.5, 5.0
"""Multiples of a cluster's median squared residual."""
SIZE_SCATTER, SIZE_RANGE = 0.15, (0.5, 1.5)
"""How a spike's size varies about its unit's. The range also bounds the unit's about its template's."""
SIZE_MEMORY, SIZE_BATCH = 50, 20


class Match(NamedTuple):
    unit: Indices
    shift: Indices
    misfits: Array
    """Of each waveform to each template, at its best shift."""


class Templates:
    """The mean shapes of at most `most` units, the largest first. The same waveforms give the same units."""

    def __init__(self, waveforms: Array, rate: float, most: int) -> None:
        points = waveforms.shape[1]
        self._steps = int(np.clip(round(FINE_RATE / rate), 1, 8))
        self._reach = self._steps * min(round(REACH_S * rate), points // 3)
        self._windows = np.arange(2 * self._reach + 1)[:, None] + self._steps * np.arange(points)
        self._offset = float(np.median(waveforms[:, -1]))
        spikes = waveforms - self._offset
        self._cluster(spikes, most)
        self.shapes = self.shapes[np.argsort(-np.abs(self.shapes).max(axis=1), kind="stable")]
        match = self._match(spikes)
        misfits = _early_misfit(spikes - self.shapes[match.unit[:, None], self._windows[match.shift]])
        # Without noise, what is left is the error of interpolation.
        floor = 1e-3 * np.median((spikes**2).sum(axis=1))
        typical = [misfits[match.unit == unit] for unit in range(len(self.shapes))]
        self._limits = np.array([max(floor, np.median(own) if len(own) else 0) for own in typical])
        self._noise = max(floor, np.median(match.misfits.min(axis=1))) / points
        self._sizes = np.ones(len(self.shapes))
        self._batch: list[tuple[int, float]] = []

    def classify(self, waveforms: Array) -> Indices:
        """Each waveform's unit, or -1 for one that is like none. The templates follow their units' sizes.

        A cell's spikes shrink in a burst and as the electrode moves. At a fixed size, the small ones would go
        to any smaller template, whatever its shape.
        """
        # Sizes move after every so many spikes, however those are cut into chunks.
        cuts = range(SIZE_BATCH - len(self._batch), len(waveforms), SIZE_BATCH)
        found = []
        for spikes in np.split(waveforms - self._offset, cuts):
            units, sizes = self._match_sized(spikes)
            found.append(units)
            self._batch += zip(units.tolist(), sizes.tolist(), strict=True)
            if len(self._batch) == SIZE_BATCH:
                for unit, size in self._batch:
                    if unit >= 0:
                        self._sizes[unit] += (size - self._sizes[unit]) / SIZE_MEMORY
                self._sizes, self._batch = self._sizes.clip(*SIZE_RANGE), []
        return np.concatenate(found)

    def _match_sized(self, spikes: Array) -> tuple[Indices, Array]:
        """Each spike's unit and size. A size other than the unit's costs what its rarity warrants."""
        views = self.shapes[:, self._windows].reshape(-1, spikes.shape[1])
        expected, energies = self._sizes.repeat(len(self._windows)), (views**2).sum(axis=1)
        overlaps, stiffness = spikes @ views.T, self._noise / (SIZE_SCATTER * expected) ** 2
        sizes = (overlaps + stiffness * expected) / (energies + stiffness)
        best = (stiffness * expected**2 - sizes.clip(0) ** 2 * (energies + stiffness)).argmin(axis=1)
        units, ratios = best // len(self._windows), sizes[np.arange(len(best)), best] / expected[best]
        sizes = expected[best] * ratios.clip(*SIZE_RANGE)
        fits = _early_misfit(spikes - sizes[:, None] * views[best]) <= UNSORTED_MISFIT * self._limits[units]
        return np.where(fits, units, -1), sizes

    def _match(self, spikes: Array) -> Match:
        misfits, shifts = [], []
        for shape in self.shapes:
            views = shape[self._windows]
            costs = (views**2).sum(axis=1) - 2 * spikes @ views.T
            misfits.append(np.maximum(costs.min(axis=1) + (spikes**2).sum(axis=1), 0))
            shifts.append(costs.argmin(axis=1))
        unit = np.argmin(misfits, axis=0)
        return Match(unit, np.array(shifts)[unit, np.arange(len(spikes))], np.array(misfits).T)

    def _cluster(self, spikes: Array, most: int) -> None:
        """Start with too many clusters, and remove one at a time until the rest are distinct."""
        fine = _upsample(spikes, self._steps)
        self._sow(spikes, fine)
        fewest, rounds = max(FEWEST_IN_UNIT, LEAST_SHARE * len(spikes)), FIRST_ROUNDS
        while True:
            match = self._refine(spikes, fine, rounds)
            sizes, rounds = np.bincount(match.unit, minlength=len(self.shapes)), LATER_ROUNDS
            if len(sizes) == 1:
                return
            pairs = itertools.combinations(range(len(sizes)), 2)
            energies = (self.shapes**2).sum(axis=1) / self._steps
            separation, *pair = min((_separation(match, energies, *pair), *pair) for pair in pairs)
            if separation < LEAST_SEPARATION:
                surplus = min(pair, key=lambda unit: sizes[unit])
            elif sizes.min() < fewest or len(sizes) > most:
                surplus = sizes.argmin()
            else:
                return
            self.shapes = np.delete(self.shapes, surplus, axis=0)

    def _sow(self, spikes: Array, fine: Array) -> None:
        """Take single spikes as the first templates, preferring those unlike the ones already taken."""
        dice, chosen, misfit = np.random.default_rng(0), [], np.full(len(spikes), np.inf)
        weights = np.ones(len(spikes))
        for _ in range(SEEDS):
            chosen.append(np.pad(fine[dice.choice(len(spikes), p=weights / weights.sum())], self._reach))
            self.shapes = np.array(chosen[-1:])
            misfit = np.minimum(misfit, self._match(spikes).misfits[:, 0])
            # The cap keeps overlaps and artefacts from taking every seed.
            weights = np.minimum(misfit / (np.quantile(misfit, 0.93) or 1), 1) ** 2 + 1e-9
        self.shapes = np.array(chosen)

    def _refine(self, spikes: Array, fine: Array, rounds: int) -> Match:
        match, length = self._match(spikes), self.shapes.shape[1]
        for _ in range(rounds):
            shapes, members = [], []
            sizes = np.bincount(match.unit)
            for unit in np.flatnonzero(sizes >= min(FEWEST_IN_CLUSTER, sizes.max())):
                own = np.flatnonzero(match.unit == unit)
                misfit = match.misfits[own, unit]
                own = own[misfit <= OUTLIER_MISFIT * np.median(misfit)]
                # Recentring leaves room to slide both ways.
                shifts = match.shift[own] - int(np.median(match.shift[own])) + self._reach
                places = (shifts.clip(0, 2 * self._reach)[:, None] + np.arange(fine.shape[1])).ravel()
                cover = np.maximum(np.bincount(places, minlength=length), FEWEST_IN_CLUSTER)
                shapes.append(np.bincount(places, fine[own].ravel(), length) / cover)
                members.append(own)
            self.shapes = np.array(shapes)
            match = self._match(spikes)
            # Judge a spike by the mean of the others, or a small cluster would be held together by its noise.
            for unit, own in enumerate(members):
                match.misfits[own, unit] *= (len(own) / max(1, len(own) - 1)) ** 2
        return match


def _early_misfit(residuals: Array) -> Array:
    """Over the first half, since another unit's spike in the tail does not change whose this is."""
    return (residuals[:, : (residuals.shape[1] + 1) // 2] ** 2).sum(axis=1)


def _separation(match: Match, energies: Array, one: int, other: int) -> float:
    """How far apart two clusters lie on the line between their templates, in robust deviations."""
    preference = match.misfits[:, one] - match.misfits[:, other]
    groups = [preference[match.unit == unit] for unit in (one, other)]
    if min(map(len, groups)) < FEWEST_IN_CLUSTER:
        return 0.0
    centres = [np.median(group) for group in groups]
    spreads = [np.median(np.abs(group - centre)) for group, centre in zip(groups, centres, strict=True)]
    spread = MAD_TO_DEVIATION * np.mean(spreads)
    distance = centres[1] - centres[0]
    # The distance is twice the squared difference of the templates.
    if distance <= 2 * LEAST_DIFFERENCE**2 * max(energies[one], energies[other]):
        return 0.0
    return float(distance / max(spread, 1e-6 * distance))


def _upsample(spikes: Array, steps: int) -> Array:
    """Lanczos interpolation, which passes through the samples."""
    points = spikes.shape[1]
    lags = np.arange((points - 1) * steps + 1) / steps - np.arange(points)[:, None]
    kernel = np.sinc(lags) * np.sinc(lags / 3) * (np.abs(lags) < 3)
    return spikes @ (kernel / kernel.sum(axis=0))
