"""A causal estimate of each electrode's noise, which spikes and bad stretches do not move."""

import numpy as np
from numpy.typing import NDArray

BLOCK_S, BLOCKS_KEPT = 0.05, 40
PARTS = 5
CLIP_DEVIATIONS, CLIP_ROUNDS = 3.0, 5
CLIPPED_DEVIATION = 0.985  # of a unit normal distribution, after those rounds


class NoiseTracker:
    """`centre` and `deviation` come from whole blocks in the past, and are NaN until there is a good one."""

    def __init__(self, rate: float, width: int) -> None:
        self._size = PARTS * round(BLOCK_S * rate / PARTS)
        self._pending: list[NDArray[np.float64]] = []
        self._history = np.full((BLOCKS_KEPT, width), np.nan)
        self.room = self._size
        self.blocks = 0
        self.centre, self.deviation = np.full(width, np.nan), np.full(width, np.nan)

    def add(self, samples: NDArray[np.float64]) -> None:
        """Take at most `room` samples."""
        self._pending.append(samples)
        self.room -= len(samples)
        if not self.room:
            self._measure(np.concatenate(self._pending))
            self._pending, self.room, self.blocks = [], self._size, self.blocks + 1

    def _measure(self, block: NDArray[np.float64]) -> None:
        # A flat part would lower the estimate, and a NaN fails this comparison too.
        good = (np.ptp(block.reshape(PARTS, -1, block.shape[1]), axis=1) > 0).all(axis=0)
        if not good.any():
            return
        self.centre[good] = np.median(block[:, good], axis=0)
        squares = (block[:, good] - self.centre[good]) ** 2
        # Clipping, because a median deviation jumps by whole counts when the noise is about one count.
        floor = np.where(squares > 0, squares, np.inf).min(axis=0) / 4
        variance = squares.mean(axis=0)
        for _ in range(CLIP_ROUNDS):
            kept = squares <= CLIP_DEVIATIONS**2 * variance
            variance = np.maximum((squares * kept).sum(axis=0) / kept.sum(axis=0), floor)
        self._history[:, good] = np.vstack([self._history[1:, good], np.sqrt(variance) / CLIPPED_DEVIATION])
        history = np.sort(self._history[:, good], axis=0)
        self.deviation[good] = history[np.isfinite(history).sum(axis=0) // 2, np.arange(good.sum())]
