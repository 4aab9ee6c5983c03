"""The ADS1299's registers and timing, by TI's data sheet SBAS499C."""

from .protocol import CONVERTER_CHANNELS, GAINS, RATES, REFERENCE_UV, SAMPLE_BYTES, Inputs, Layout

CLOCK_HZ = 2.048e6
FASTEST_SCLK_HZ = 20e6
CONVERSION_BITS = 8 * SAMPLE_BYTES * (1 + CONVERTER_CHANNELS)
"""A status word, then the samples. The next converter's follow with no clock between."""
TEST_SIGNAL_UV, TEST_SIGNAL_HZ = REFERENCE_UV / 2400, CLOCK_HZ / 2**21
"""A square wave between plus and minus this."""

CHANNEL_REGISTERS = [f"CH{n + 1}SET" for n in range(CONVERTER_CHANNELS)]
REGISTERS = [
    *("ID", "CONFIG1", "CONFIG2", "CONFIG3", "LOFF", *CHANNEL_REGISTERS, "BIAS_SENSP", "BIAS_SENSN"),
    *("LOFF_SENSP", "LOFF_SENSN", "LOFF_FLIP", "LOFF_STATP", "LOFF_STATN"),
    *("GPIO", "MISC1", "MISC2", "CONFIG4"),
]
"""In the order of their addresses."""
WRITTEN = REGISTERS[1:18], REGISTERS[21:]
"""The runs that are set. Those between them are read-only, or unused."""
ID, ID_MASK = 0x3E, 0x1F
"""Of the 8-channel part. The other bits tell the revision."""
BIAS_STATUS = 0x01
"""A read-only bit of CONFIG3."""
GAIN_AT = 4

# Daisy chain, no test signal, internal reference. LOFF at zero means 6 nA of direct current.
PLAIN = {"CONFIG1": 0x90, "CONFIG2": 0xC0, "CONFIG3": 0xE0}
ADDED = {
    Inputs.TEST_SIGNAL: {"CONFIG2": 0x10} | dict.fromkeys(CHANNEL_REGISTERS, 0b101),
    Inputs.SHORTED: dict.fromkeys(CHANNEL_REGISTERS, 0b001),
    Inputs.COMMON_REFERENCE: {"MISC1": 0x20},
    Inputs.BIAS: {"CONFIG3": 0x0C, "BIAS_SENSP": 0xFF, "BIAS_SENSN": 0xFF},
    Inputs.LEAD_OFF: {"LOFF_SENSP": 0xFF, "LOFF_SENSN": 0xFF, "CONFIG4": 0x02},
}
"""The bits that each choice sets."""


def register_values(layout: Layout, inputs: Inputs) -> dict[str, int]:
    """What the board writes to every converter."""
    values = {name: PLAIN.get(name, 0) for run in WRITTEN for name in run}
    gains = dict.fromkeys(CHANNEL_REGISTERS, GAINS.index(layout.gain) << GAIN_AT)
    for bits in ({"CONFIG1": RATES.index(layout.rate)}, gains, *(ADDED[choice] for choice in inputs)):
        for name, value in bits.items():
            values[name] |= value
    return values


def most_converters(sclk_hz: float, rate: int) -> int:
    """How many can be read between two conversions."""
    # The converters' clock may be a little fast, and reading must end 4 of its periods before they update.
    usable = (0.98 / rate - 4 / CLOCK_HZ) * sclk_hz - 4
    return max(0, int(usable // CONVERSION_BITS))
