"""Adds a window's bins up to the power in each band of each channel."""

# Amaranth's annotations do not describe its `with` blocks, its shapes or its memory ports.
# pyright: reportAttributeAccessIssue=false, reportArgumentType=false, reportGeneralTypeIssues=false

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..drivers.fpga.fixed_detector import NYQUIST_BIN
from ..drivers.fpga.fixed_fft import SPECTRUM_BITS
from ..drivers.fpga.protocol import DETECTOR_BANDS

POWER_BITS = 2 * SPECTRUM_BITS + 8
"""Room for every bin at full scale, so for a channel's total power too."""
BAND_BITS = (DETECTOR_BANDS - 1).bit_length()
EDGES = data.StructLayout({"first": 8, "stop": 8})


def cell_layout(channels: int) -> data.StructLayout:
    """One band of one channel. `total` is of all the channel's bands, and `last` ends the epoch."""
    return data.StructLayout(
        {"channel": range(channels), "band": BAND_BITS, "power": POWER_BITS, "total": POWER_BITS, "last": 1}
    )


class BandPower(wiring.Component):
    """Bins come in any order. One bank of sums fills while the other is given out, in order, and cleared.

    So a window's cells must be taken before the next window ends. After a reset, clearing both banks takes
    eight cycles a channel, far fewer than the first window's samples take.
    """

    bins: Any
    edges: Any
    cells: Any

    def __init__(self, channels: int) -> None:
        self._channels = channels
        part = signed(SPECTRUM_BITS)
        fields = {"channel": range(channels), "bin": 8, "re": part, "im": part, "last": 1}
        super().__init__(
            {
                "bins": In(stream.Signature(data.StructLayout(fields), always_ready=True)),
                "edges": In(data.ArrayLayout(EDGES, DETECTOR_BANDS)),
                "cells": Out(stream.Signature(cell_layout(channels))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        arriving, depth = self.bins.payload, self._channels << BAND_BITS
        band, is_in_band = Signal(BAND_BITS), Signal()
        for number in reversed(range(DETECTOR_BANDS)):
            with m.If((self.edges[number].first <= arriving.bin) & (arriving.bin < self.edges[number].stop)):
                m.d.comb += [band.eq(number), is_in_band.eq(1)]

        # Every bin but zero and Nyquist also stands for its negative frequency.
        is_single = _delayed(m, (arriving.bin == 0) | (arriving.bin == NYQUIST_BIN), 2)
        re, im = _delayed(m, arriving.re), _delayed(m, arriving.im)
        squares = _delayed(m, re * re).as_unsigned() + _delayed(m, im * im).as_unsigned()
        power = _delayed(m, Mux(is_single, squares, squares << 1))
        read_at = _delayed(m, Cat(band, arriving.channel), 2)
        write_at = _delayed(m, read_at)
        adds = _delayed(m, self.bins.valid & is_in_band, 3)
        ends = _delayed(m, self.bins.valid & arriving.last, 3)

        filling = Signal()
        with m.If(ends):
            m.d.sync += filling.eq(~filling)
        out_at, out_power = Signal(range(depth)), Signal(POWER_BITS)
        clears_both, clears = Signal(), Signal()
        for number in range(2):
            m.submodules[f"bank_{number}"] = bank = Memory(shape=POWER_BITS, depth=depth, init=[])
            write = bank.write_port()
            read = bank.read_port(transparent_for=[write])
            # Reads run a cycle ahead of writes, so they change banks a cycle sooner.
            m.d.comb += read.addr.eq(Mux((filling ^ ends) == number, read_at, out_at))
            with m.If((filling == number) & ~clears_both):
                m.d.comb += [write.addr.eq(write_at), write.data.eq(read.data + power), write.en.eq(adds)]
            with m.Else():
                m.d.comb += [write.addr.eq(out_at), write.en.eq(clears), out_power.eq(read.data)]
        self._give_out(m, ends, out_at, out_power, (clears, clears_both))
        return m

    def _give_out(self, m: Module, begin: Value, at: Signal, power: Value, clear: Sequence[Signal]) -> None:
        """`power` is what was at `at` a cycle ago. A channel is read twice: for its total, then by band."""
        cell, (clears, clears_both) = self.cells.payload, clear
        is_last_band, is_last_channel = cell.band == DETECTOR_BANDS - 1, cell.channel == self._channels - 1
        m.d.comb += [at.eq(Cat(cell.band, cell.channel)), cell.last.eq(is_last_band & is_last_channel)]

        def next_cell() -> None:
            m.d.sync += cell.band.eq(cell.band + 1)
            with m.If(is_last_band):
                m.d.sync += [cell.band.eq(0), cell.total.eq(0)]
                m.d.sync += cell.channel.eq(Mux(is_last_channel, 0, cell.channel + 1))

        is_summing = Signal()
        m.d.sync += is_summing.eq(0)
        with m.If(is_summing):
            m.d.sync += cell.total.eq(cell.total + power)
        with m.FSM():
            with m.State("clear"):
                m.d.comb += [clears.eq(1), clears_both.eq(1)]
                next_cell()
                with m.If(cell.last):
                    m.next = "idle"
            with m.State("idle"), m.If(begin):
                m.next = "total"
            with m.State("total"):
                m.d.sync += [is_summing.eq(1), cell.band.eq(Mux(is_last_band, 0, cell.band + 1))]
                with m.If(is_last_band):
                    m.next = "read"
            with m.State("read"):
                m.next = "take"
            with m.State("take"):
                m.d.sync += cell.power.eq(power)
                m.d.comb += clears.eq(1)
                m.next = "offer"
            with m.State("offer"):
                m.d.comb += self.cells.valid.eq(1)
                with m.If(self.cells.ready):
                    next_cell()
                    with m.If(cell.last):
                        m.next = "idle"
                    with m.Elif(is_last_band):
                        m.next = "total"
                    with m.Else():
                        m.next = "read"


def _delayed(m: Module, value: Value, cycles: int = 1) -> Value:
    for _ in range(cycles):
        register = Signal(value.shape())
        m.d.sync += register.eq(value)
        value = register
    return value
