"""The `detector` parameter of `fpga_usb`, and the commands that carry it to the board."""

import math
from typing import Annotated

from pydantic import Field

from ...drivers.fpga.fixed_fft import POINTS
from ...drivers.fpga.protocol import BAND_AT, EPOCH_BITS, FRACTION_BITS, Opcode
from ...runtime import TIME_TOLERANCE_S, Duration, NodeError, hint
from ..detection.cusum import CLASSIC_SLACK, DEFAULT_BANDS, DEFAULT_THRESHOLD, MIN_BASELINE_EPOCHS
from ..signal.bands import STANDARD_BANDS
from ..signal.common import Keys, Labels, one_complaint

Factor = Annotated[float, Field(ge=0, le=255)]
Slack = Annotated[
    Factor | dict[str, Factor] | None,
    one_complaint("a number from 0 to 255, or one for each band, such as {theta: 0.1}"),
]


class OnBoardDetector(Keys):
    baseline: Annotated[Duration, Field(gt=0)] = 300.0
    """How much seizure-free signal to learn from, each time the board starts."""
    bands: Labels = DEFAULT_BANDS["classic"]
    """The standard bands to watch."""
    threshold: Annotated[float, Field(ge=0.001, le=255)] = DEFAULT_THRESHOLD["classic"]
    """The sum h that marks an epoch, in baseline means."""
    slack: Slack = None
    """The amount s taken off the sum each epoch, for all bands or by band. By default as published."""

    def check(self, rate: int) -> None:
        if not self.bands:
            raise NodeError(f"no band is watched. {hint('', STANDARD_BANDS)}", "detector")
        for band in self.bands:
            if band not in STANDARD_BANDS:
                raise NodeError(f"there is no band '{band}'. {hint(band, STANDARD_BANDS)}", "detector")
            if not _bins(band, rate):
                raise NodeError(
                    f"{band} holds none of the board's bins, which are {rate / POINTS:g} Hz apart at "
                    f"{rate} Hz. Lower `rate`, or watch another band",
                    "detector",
                )
        for band in self.slack if isinstance(self.slack, dict) else ():
            if band not in self.bands:
                raise NodeError(
                    f"slack names '{band}', which is not watched. {hint(band, self.bands)}", "detector"
                )
        if not MIN_BASELINE_EPOCHS <= self._epochs(rate) < 2**EPOCH_BITS:
            least, most = (epochs * POINTS / rate for epochs in (MIN_BASELINE_EPOCHS, 2**EPOCH_BITS - 1))
            raise NodeError(
                f"the baseline is {self.baseline:g} s. At {rate} Hz, give {least:g} to {most:g} s", "detector"
            )

    def commands(self, rate: int) -> list[tuple[Opcode, int]]:
        commands: list[tuple[Opcode, int]] = []
        for number, band in enumerate(STANDARD_BANDS):
            bins = _bins(band, rate)
            commands += [
                (Opcode.DETECTOR_BAND, number << BAND_AT | bins.stop << 8 | bins.start),
                (Opcode.DETECTOR_SLACK, number << BAND_AT | _fixed_point(self._slack(band))),
            ]
        watched = sum(1 << number for number, band in enumerate(STANDARD_BANDS) if band in self.bands)
        return [
            *commands,
            (Opcode.DETECTOR_WATCH, watched),
            (Opcode.DETECTOR_THRESHOLD, _fixed_point(self.threshold)),
            (Opcode.DETECTOR_BASELINE, self._epochs(rate)),
        ]

    def _epochs(self, rate: int) -> int:
        return math.ceil((self.baseline - TIME_TOLERANCE_S) * rate / POINTS)

    def _slack(self, band: str) -> float:
        given = self.slack.get(band) if isinstance(self.slack, dict) else self.slack
        return CLASSIC_SLACK[band] if given is None else given


def _bins(band: str, rate: int) -> range:
    low, high = STANDARD_BANDS[band]
    return range(math.ceil(low * POINTS / rate), math.ceil(high * POINTS / rate))


def _fixed_point(factor: float) -> int:
    return round(factor * 2**FRACTION_BITS)
