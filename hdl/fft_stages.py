# Amaranth does not annotate slices and concatenations, which are inferred as possibly I/O values.
# pyright: reportAttributeAccessIssue=false, reportArgumentType=false
"""The radix-2 multi-path delay commutator (R2MDC) pipeline, with channels interleaved."""

from typing import NamedTuple

from amaranth.hdl import Cat, Module, Mux, Value

from ..drivers.fpga.fixed_fft import (
    COEFFICIENT_FRACTION_BITS,
    FRACTION_BITS,
    POINTS,
    SAMPLE_BITS,
    STAGES,
    TWIDDLE_IM,
    TWIDDLE_RE,
)
from .fft_parts import (
    DELAY_LINE_CYCLES,
    LOOK_UP_CYCLES,
    MULTIPLY_CYCLES,
    Complex,
    delay_line,
    look_up,
    multiply,
    narrowed,
    registered,
    round_off,
    strobe_after,
)

PAIRS = POINTS // 2
# The commutators hold 64 + 32 + ... + 1 pairs of each channel, which padding must push out.
PADDING_PAIRS = PAIRS - 1


class Pair(NamedTuple):
    """The pipeline's two paths at one point along it.

    They count while `step` is high, which is never in two cycles running. Channels take turns
    under one `slot`, which is 0 to 127 for a window's pairs and more for padding.
    """

    step: Value
    slot: Value
    upper: Complex
    lower: Complex


def transform(m: Module, pair: Pair, channels: int) -> Pair:
    """Turn points n and n + 128 into bins k and k + 128, where k is the 7-bit slot reversed."""
    for stage in range(STAGES - 1):
        pair = _rotate(m, _butterfly(m, pair, stage), stage)
        pair = _commute(m, pair, PAIRS >> (stage + 1), channels)
    return _butterfly(m, pair, STAGES - 1)


def _butterfly(m: Module, pair: Pair, stage: int) -> Pair:
    # Levelled samples have 25 bits, and Hann weights half a window apart sum to one, so the first
    # stage's 26 leave a bit spare for rounding. Each later stage at most doubles a magnitude.
    bits = SAMPLE_BITS + 2 + stage + FRACTION_BITS
    parts = list(zip(pair.upper, pair.lower, strict=True))
    return Pair(
        strobe_after(m, pair.step),
        registered(m, pair.slot),
        Complex(*(registered(m, narrowed(upper + lower, bits)) for upper, lower in parts)),
        Complex(*(registered(m, narrowed(upper - lower, bits)) for upper, lower in parts)),
    )


def _rotate(m: Module, pair: Pair, stage: int) -> Pair:
    """Multiply the lower path by its twiddle."""
    bits = len(pair.lower.re)
    position = pair.slot[: STAGES - 1 - stage]
    if len(position) == 1:
        # The twiddles are 1 and -j, which need no multiplier.
        re, im = pair.lower
        turned = Mux(position, im, re), Mux(position, -re, im)
        cycles = 1
    else:
        twiddle_re = look_up(m, TWIDDLE_RE[:: 1 << stage], position)
        twiddle_im = look_up(m, TWIDDLE_IM[:: 1 << stage], position)
        re, im = _later(m, pair.lower, LOOK_UP_CYCLES)
        exact = (
            multiply(m, re, twiddle_re) - multiply(m, im, twiddle_im),
            multiply(m, re, twiddle_im) + multiply(m, im, twiddle_re),
        )
        turned = tuple(round_off(registered(m, part), COEFFICIENT_FRACTION_BITS) for part in exact)
        cycles = LOOK_UP_CYCLES + MULTIPLY_CYCLES + 2
    return Pair(
        strobe_after(m, pair.step, cycles),
        registered(m, pair.slot, cycles),
        _later(m, pair.upper, cycles),
        Complex(*(registered(m, narrowed(part, bits)) for part in turned)),
    )


def _commute(m: Module, pair: Pair, distance: int, channels: int) -> Pair:
    """Delay, switch and delay again, so that points `distance` apart on one path come side by side."""
    depth = distance * channels
    upper = registered(m, Cat(*pair.upper), DELAY_LINE_CYCLES)
    lower = delay_line(m, Cat(*pair.lower), pair.step, depth)
    step = strobe_after(m, pair.step, DELAY_LINE_CYCLES)
    slot = registered(m, pair.slot, DELAY_LINE_CYCLES)
    crossed = (slot & distance).any()
    return Pair(
        strobe_after(m, step, DELAY_LINE_CYCLES),
        registered(m, (slot - distance)[:STAGES], DELAY_LINE_CYCLES),
        _unpacked(delay_line(m, Mux(crossed, lower, upper), step, depth)),
        _unpacked(registered(m, Mux(crossed, upper, lower), DELAY_LINE_CYCLES)),
    )


def _later(m: Module, value: Complex, cycles: int) -> Complex:
    return Complex(*(registered(m, part, cycles) for part in value))


def _unpacked(word: Value) -> Complex:
    bits = len(word) // 2
    return Complex(word[:bits].as_signed(), word[bits:].as_signed())
