"""The light that comes back from a simulated head, whose owner works and rests in turn."""

import math
import random

from .codec import ALL_CHANNELS, WAVELENGTHS_NM
from .extinction import MOLAR_EXTINCTION, per_micromolar

EXTINCTION = {nm: per_micromolar(MOLAR_EXTINCTION[nm]) for nm in WAVELENGTHS_NM}
PATH_CM = 3.0 * 6.0  # the optodes' distance times the differential pathlength factor
HBR_PER_HBO = -0.3
RESPONSE_LAG_S, RESPONSE_ORDER, RESPONSE_LENGTH_S = 1.0, 6, 30.0
# Frequency in Hz and micromolar of oxyhaemoglobin: pulse, breathing, blood pressure waves, drift.
RHYTHMS = ((1.1, 0.1), (0.25, 0.04), (0.1, 0.06), (0.003, 0.25))
NOISE_COUNTS = 8.0


class Tissue:
    """Rest and task each last `block_s`, rest first. Channel 0 of a module responds most, channel 3 least."""

    def __init__(self, seed: int, block_s: float, response_micromolar: float) -> None:
        self._block_s, self._response = block_s, response_micromolar
        self._dice = dice = random.Random(seed)
        self._levels = {(name, nm): dice.uniform(20e3, 45e3) for name in ALL_CHANNELS for nm in EXTINCTION}
        self._phases = [dice.uniform(0, math.tau) for _ in RHYTHMS]

    def counts(self, channel: str, wavelength_nm: int, time: float) -> int:
        evoked = self._response * self._activation(time) / (1 + int(channel[3]))
        systemic = sum(
            size * math.sin(math.tau * hz * time + phase)
            for (hz, size), phase in zip(RHYTHMS, self._phases, strict=True)
        )
        oxy, deoxy = EXTINCTION[wavelength_nm]
        density = PATH_CM * (oxy * (evoked + systemic) + deoxy * HBR_PER_HBO * evoked)
        light = self._levels[channel, wavelength_nm] * 10**-density + self._dice.gauss(0, NOISE_COUNTS)
        return min(0xFFFF, max(0, round(light)))

    def _activation(self, time: float) -> float:
        """The task blocks, smoothed by a gamma-shaped response that peaks after five seconds."""
        period = 2 * self._block_s
        blocks = range(max(0, int((time - RESPONSE_LENGTH_S) // period)), int(time // period) + 1)
        onsets = (self._block_s + block * period for block in blocks)
        return sum(_step_response(time - at) - _step_response(time - at - self._block_s) for at in onsets)


def _step_response(seconds: float) -> float:
    lags = max(0.0, seconds / RESPONSE_LAG_S)
    return 1 - math.exp(-lags) * sum(lags**k / math.factorial(k) for k in range(RESPONSE_ORDER))
