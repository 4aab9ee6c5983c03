# Amaranth makes its ports at run time and does not annotate slices, shapes or `m.If`.
# pyright: reportAttributeAccessIssue=false, reportGeneralTypeIssues=false, reportReturnType=false
"""Pipelined arithmetic and delay lines, from which the FFT is built.

Each function adds its logic to a module and returns the result, a fixed number of cycles later.
Data registers have no reset: only the strobes that travel beside them say when they count.
"""

from typing import NamedTuple

from amaranth.hdl import Module, Mux, Signal, Value, signed
from amaranth.lib.memory import Memory

from ..drivers.fpga.fixed_fft import COEFFICIENT_BITS, Integers

DELAY_LINE_CYCLES = 2
LOOK_UP_CYCLES = 2
MULTIPLY_CYCLES = 2
# The widest unsigned value that a signed 18-bit multiplier port takes.
_LOW_BITS = 17


class Complex(NamedTuple):
    re: Value
    im: Value


def registered(m: Module, value: Value, cycles: int = 1, *, reset_less: bool = True) -> Value:
    for _ in range(cycles):
        register = Signal(value.shape(), reset_less=reset_less)
        m.d.sync += register.eq(value)
        value = register
    return value


def strobe_after(m: Module, strobe: Value, cycles: int = 1) -> Value:
    return registered(m, strobe, cycles, reset_less=False)


def narrowed(value: Value, bits: int) -> Value:
    """A signed value that is known to fit in `bits`."""
    return value[:bits].as_signed()


def round_off(value: Value, bits: int) -> Value:
    return (value + (1 << (bits - 1))).shift_right(bits)


def counter(m: Module, step: Value, period: int) -> Signal:
    count = Signal(range(period))
    with m.If(step):
        m.d.sync += count.eq(Mux(count == period - 1, 0, count + 1))
    return count


def look_up(m: Module, coefficients: Integers, address: Value) -> Value:
    table = Memory(shape=signed(COEFFICIENT_BITS), depth=len(coefficients), init=coefficients.tolist())
    m.submodules += table
    port = table.read_port()
    m.d.comb += port.addr.eq(address)
    return registered(m, port.data)


def multiply(m: Module, value: Value, coefficient: Value) -> Value:
    """Up to 35 bits times 18, as two 18x18 products with a register before their sum."""
    low = registered(m, value[:_LOW_BITS] * coefficient)
    high = registered(m, value[_LOW_BITS:].as_signed() * coefficient)
    return registered(m, high.shift_left(_LOW_BITS) + low)


def delay_line(m: Module, value: Value, step: Value, depth: int) -> Value:
    """What `value` was `depth` steps ago. Steps are at least two cycles apart.

    A word is read in one cycle and replaced in the next, so no RAM needs to resolve a collision.
    """
    memory = Memory(shape=value.shape(), depth=depth, init=[])
    m.submodules += memory
    read, write = memory.read_port(), memory.write_port()
    replacing = strobe_after(m, step)
    address = counter(m, replacing, depth)
    m.d.comb += [
        read.addr.eq(address),
        read.en.eq(~replacing),
        write.addr.eq(address),
        write.data.eq(registered(m, value)),
        write.en.eq(replacing),
    ]
    return registered(m, read.data)
