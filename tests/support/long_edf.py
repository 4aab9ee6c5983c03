"""An EDF file of any length, made without holding it in memory."""

import edfio
import numpy as np

BLOCK_S = 10
RECORD_COUNT = slice(236, 244)


def write_long_edf(path, labels, rate, seconds):
    """Ten seconds of noise, again and again."""
    noise = np.random.default_rng(0).normal(0, 20, (len(labels), BLOCK_S * rate))
    signals = [
        edfio.EdfSignal(row, rate, label=label, physical_dimension="uV")
        for label, row in zip(labels, noise, strict=True)
    ]
    whole, header_bytes = edfio.Edf(signals).to_bytes(), 256 * (len(labels) + 1)
    header, repeats = bytearray(whole[:header_bytes]), round(seconds / BLOCK_S)
    header[RECORD_COUNT] = str(repeats * BLOCK_S).encode().ljust(8)
    with path.open("wb") as file:
        file.write(header)
        for _ in range(repeats):
            file.write(whole[header_bytes:])
