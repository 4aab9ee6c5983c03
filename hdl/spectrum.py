# Amaranth makes its ports at run time and does not annotate slices, shapes or `m.If`.
# pyright: reportAttributeAccessIssue=false, reportGeneralTypeIssues=false, reportArgumentType=false
"""The spectrum of each channel's consecutive 256-sample windows: mean removed, Hann taper, FFT."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..drivers.fpga.fixed_fft import (
    COEFFICIENT_FRACTION_BITS,
    FRACTION_BITS,
    HANN,
    POINTS,
    SAMPLE_BITS,
    SPECTRUM_BITS,
    STAGES,
)
from .fft_parts import (
    DELAY_LINE_CYCLES,
    LOOK_UP_CYCLES,
    MULTIPLY_CYCLES,
    Complex,
    counter,
    delay_line,
    look_up,
    multiply,
    narrowed,
    registered,
    round_off,
    strobe_after,
)
from .fft_stages import PADDING_PAIRS, PAIRS, Pair, transform

_LEVELLED_BITS = SAMPLE_BITS + 1
_TOTAL_BITS = _LEVELLED_BITS + STAGES


def bin_layout(channels: int) -> data.StructLayout:
    return data.StructLayout(
        {
            "channel": range(channels),
            "bin": range(POINTS // 2 + 1),
            "re": signed(SPECTRUM_BITS),
            "im": signed(SPECTRUM_BITS),
            "last": 1,
        }
    )


class Spectrum(wiring.Component):
    """Equals `fixed_fft.spectrum`, bit for bit.

    `samples` takes scan after scan, channels in order, one sample every other cycle at most.
    `bins` gives bins 0 to 128 of every channel in bit-reversed order, with `last` on the final one,
    which comes within `254 * channels + 100` cycles of the window's last sample.
    """

    samples: Any
    bins: Any

    def __init__(self, channels: int) -> None:
        self.channels = channels
        super().__init__(
            {
                "samples": In(stream.Signature(signed(SAMPLE_BITS))),
                "bins": Out(stream.Signature(bin_layout(channels), always_ready=True)),
            }
        )

    def ports(self) -> list[Signal]:
        """The ports of a stand-alone netlist, which cannot include the constant `bins.ready`."""
        samples, bins = self.samples, self.bins
        return [samples.payload, samples.valid, samples.ready, bins.payload.as_value(), bins.valid]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        accepted = self.samples.valid & self.samples.ready
        step = strobe_after(m, accepted)
        m.d.comb += self.samples.ready.eq(~step)
        channel = counter(m, step, self.channels)
        scan = counter(m, step & (channel == self.channels - 1), POINTS)
        levelled = self._level(m, step, scan, channel, registered(m, self.samples.payload))

        step, scan, channel = strobe_after(m, step), registered(m, scan), registered(m, channel)
        totals = self._sum_windows(m, step, scan, channel, levelled)
        pairs = self._taper_and_pair(m, step, scan, levelled)
        self._emit(m, transform(m, pairs, self.channels), totals)
        return m

    def _level(self, m: Module, step: Value, scan: Value, channel: Value, sample: Value) -> Value:
        """The sample less the first of its window, a cycle later."""
        m.submodules.firsts = firsts = Memory(shape=signed(SAMPLE_BITS), depth=self.channels, init=[])
        read, write = firsts.read_port(domain="comb"), firsts.write_port()
        m.d.comb += [
            read.addr.eq(channel),
            write.addr.eq(channel),
            write.data.eq(sample),
            write.en.eq(step & (scan == 0)),
        ]
        return registered(m, Mux(scan == 0, 0, sample - read.data))

    def _sum_windows(self, m: Module, step: Value, scan: Value, channel: Value, levelled: Value) -> Memory:
        """Each channel's sum over the last whole window, kept while the next one comes in."""
        m.submodules.running = running = Memory(shape=signed(_TOTAL_BITS), depth=self.channels, init=[])
        m.submodules.totals = totals = Memory(shape=signed(_TOTAL_BITS), depth=self.channels, init=[])
        read = running.read_port(domain="comb")
        m.d.comb += read.addr.eq(channel)
        total = registered(m, Mux(scan == 0, 0, read.data + levelled))
        address = registered(m, channel)
        for memory, enable in (running, step), (totals, step & (scan == POINTS - 1)):
            write = memory.write_port()
            m.d.comb += [write.addr.eq(address), write.data.eq(total), write.en.eq(strobe_after(m, enable))]
        return totals

    def _taper_and_pair(self, m: Module, step: Value, scan: Value, levelled: Value) -> Pair:
        """Apply the Hann window, and hold its first half back to meet the second."""
        product = multiply(m, registered(m, levelled, LOOK_UP_CYCLES), look_up(m, HANN, scan))
        rounded = round_off(product, COEFFICIENT_FRACTION_BITS - FRACTION_BITS)
        tapered = registered(m, narrowed(rounded, _LEVELLED_BITS + FRACTION_BITS))
        cycles = LOOK_UP_CYCLES + MULTIPLY_CYCLES + 1
        step, scan = strobe_after(m, step, cycles), registered(m, scan, cycles)
        zero = Const(0, tapered.shape())
        return Pair(
            *self._pad(m, strobe_after(m, step & (scan >= PAIRS), DELAY_LINE_CYCLES)),
            Complex(delay_line(m, tapered, step, PAIRS * self.channels), zero),
            Complex(registered(m, tapered, DELAY_LINE_CYCLES), zero),
        )

    def _pad(self, m: Module, paired: Value) -> tuple[Value, Value]:
        """The pipeline's step and slot: a window's pairs, then padding that pushes its bins out.

        The padding is over before the next window's first half can have arrived.
        """
        step = Signal()
        channel = counter(m, step, self.channels)
        slot = counter(m, step & (channel == self.channels - 1), PAIRS + PADDING_PAIRS)
        m.d.comb += step.eq(paired | ((slot >= PAIRS) & ~strobe_after(m, step)))
        return step, slot

    def _emit(self, m: Module, pair: Pair, totals: Memory) -> None:
        """Send the upper path, less the mean's share, and bin 128 in the free cycle after bin 0."""
        step = pair.step & (pair.slot < PAIRS)
        channel = counter(m, step, self.channels)
        total = totals.read_port(domain="comb")
        m.d.comb += total.addr.eq(channel)
        number = pair.slot[: STAGES - 1][::-1]
        half, quarter = total.data.shift_left(FRACTION_BITS - 1), total.data.shift_left(FRACTION_BITS - 2)
        correction = Mux(number == 0, -half, Mux(number == 1, quarter, 0))
        last = (pair.slot == PAIRS - 1) & (channel == self.channels - 1)

        out = self.bins.payload
        upper_due, nyquist_due = strobe_after(m, step), strobe_after(m, step & (number == 0), 2)
        upper = [
            out.channel.eq(registered(m, channel)),
            out.bin.eq(registered(m, number)),
            out.re.eq(registered(m, pair.upper.re) + registered(m, correction)),
            out.im.eq(registered(m, pair.upper.im)),
            out.last.eq(registered(m, last)),
        ]
        nyquist = [out.bin.eq(POINTS // 2), out.re.eq(registered(m, pair.lower.re, 2)), out.im.eq(0)]
        m.d.sync += [self.bins.valid.eq(upper_due | nyquist_due), out.last.eq(0)]
        with m.If(upper_due):
            m.d.sync += upper
        with m.Elif(nyquist_due):
            m.d.sync += nyquist
