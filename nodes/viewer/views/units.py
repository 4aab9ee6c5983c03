"""Units as they are written on a plot."""

import re

SYMBOLS = {"microvolts": "µV", "millivolts": "mV", "volts": "V", "micromolar": "µM"}


def symbol(unit: str) -> str:
    # Whole words only, so that "nanovolts" does not become "nanoV".
    return re.sub(r"[a-z]+", lambda word: SYMBOLS.get(word[0], word[0]), unit).replace("^2", "²")
