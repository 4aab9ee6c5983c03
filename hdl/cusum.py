"""The classic CUSUM, for one cell after another. drivers/fpga/fixed_detector.py explains the arithmetic."""

# Amaranth's annotations do not describe its `with` blocks, its shapes or its memory ports.
# pyright: reportAttributeAccessIssue=false, reportArgumentType=false, reportGeneralTypeIssues=false

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..drivers.fpga.protocol import DETECTOR_BANDS, EPOCH_BITS, FACTOR_BITS, FRACTION_BITS
from .band_power import BAND_BITS, POWER_BITS, cell_layout

SUM_BITS = POWER_BITS + EPOCH_BITS
EXCESS_BITS = SUM_BITS + FACTOR_BITS
"""What is kept is below the limit, which is a factor times a sum."""
CELL_STATE = data.StructLayout(
    {
        "live_epochs": EPOCH_BITS,
        "power_sum": SUM_BITS,
        "total_sum": SUM_BITS,
        "excess": EXCESS_BITS,
        "marks": 2,
    }
)
SETTINGS = data.StructLayout(
    {
        "baseline_epochs": EPOCH_BITS,
        "watched": DETECTOR_BANDS,
        "threshold": FACTOR_BITS,
        "slacks": data.ArrayLayout(FACTOR_BITS, DETECTOR_BANDS),
    }
)


class Cusum(wiring.Component):
    """Learns a baseline, then raises `detected` for a cycle at the end of each epoch in which a cell alarms.

    With BandPower, a channel whose bands are all watched takes 231 cycles: fewer than its 256 samples do.
    """

    cells: Any
    settings: Any
    channel_map: Signal
    watching: Signal
    detected: Signal

    def __init__(self, channels: int) -> None:
        self.states = Memory(shape=CELL_STATE, depth=channels << BAND_BITS, init=[])
        super().__init__(
            {
                "cells": In(stream.Signature(cell_layout(channels))),
                "settings": In(SETTINGS),
                "channel_map": In(channels),
                "watching": Out(1),
                "detected": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cell, settings = self.cells.payload, self.settings
        m.submodules.states = states = self.states
        read, write = states.read_port(), states.write_port()
        state: Any = Signal(CELL_STATE)
        address = Cat(cell.band, cell.channel)
        m.d.comb += [read.addr.eq(address), write.addr.eq(address), write.data.eq(state)]

        epochs, is_allowed, is_live = Signal(EPOCH_BITS), Signal(), Signal()
        is_usable = (state.live_epochs >= 2) & (2 * state.live_epochs >= settings.baseline_epochs)
        is_used = is_allowed & is_usable
        any_used, any_alarmed = Signal(), Signal()
        excess = Signal(signed(EXCESS_BITS + 2))

        loads, shifts, bits_left = Signal(), Signal(), Signal(range(FACTOR_BITS))
        scaled_power = _serial_product(m, state.live_epochs, cell.power, loads, shifts)
        slack = _serial_product(m, settings.slacks[cell.band], state.total_sum, loads, shifts)
        limit = _serial_product(m, settings.threshold, state.power_sum, loads, shifts)

        m.d.sync += self.detected.eq(0)
        with m.FSM():
            with m.State("idle"), m.If(self.cells.valid):
                m.d.sync += is_allowed.eq(self.channel_map.bit_select(cell.channel, 1))
                m.d.sync += is_live.eq(cell.power.any())
                with m.If(settings.watched.bit_select(cell.band, 1)):
                    m.next = "load"
                with m.Else():
                    self._release(m)
            with m.State("load"):
                # The first epoch of a baseline overwrites the last one's, so the memory needs no clearing.
                m.d.sync += state.eq(Mux(self.watching | epochs.any(), read.data.as_value(), 0))
                m.next = "choose"
            with m.State("choose"):
                m.d.comb += loads.eq(1)
                m.d.sync += bits_left.eq(FACTOR_BITS - 1)
                m.next = "store"
                with m.If(self.watching & is_used):
                    m.next = "multiply"
                with m.Elif(self.watching):
                    m.d.sync += [state.excess.eq(0), state.marks.eq(0)]
                with m.Elif(is_live):
                    m.d.sync += [
                        state.live_epochs.eq(state.live_epochs + 1),
                        state.power_sum.eq(state.power_sum + cell.power),
                        state.total_sum.eq(state.total_sum + cell.total),
                    ]
            with m.State("multiply"):
                m.d.comb += shifts.eq(1)
                m.d.sync += bits_left.eq(bits_left - 1)
                m.d.sync += excess.eq(state.excess - Mux(is_live, state.power_sum << FRACTION_BITS, 0))
                with m.If(bits_left == 0):
                    m.next = "add"
            with m.State("add"):
                m.d.sync += excess.eq(excess + (scaled_power << FRACTION_BITS) - slack)
                m.next = "judge"
            with m.State("judge"):
                is_marked = excess >= limit
                m.d.sync += [
                    state.excess.eq(Mux(is_marked | (excess < 0), 0, excess)),
                    state.marks.eq(Cat(is_marked, state.marks[0])),
                    any_alarmed.eq(any_alarmed | is_marked & state.marks.any()),
                ]
                m.next = "store"
            with m.State("store"):
                m.d.comb += write.en.eq(1)
                m.d.sync += any_used.eq(any_used | is_used)
                self._release(m)
            with m.State("end epoch"):
                m.d.sync += [self.detected.eq(any_alarmed), any_alarmed.eq(0), any_used.eq(0)]
                with m.If(~self.watching):
                    m.d.sync += epochs.eq(epochs + 1)
                    with m.If(epochs + 1 == settings.baseline_epochs):
                        # With nothing to watch, the baseline starts again.
                        m.d.sync += [self.watching.eq(any_used), epochs.eq(0)]
                m.next = "idle"
        return m

    def _release(self, m: Module) -> None:
        m.d.comb += self.cells.ready.eq(1)
        m.next = "idle"
        with m.If(self.cells.payload.last):
            m.next = "end epoch"


def _serial_product(m: Module, factor: Value, operand: Value, load: Value, shift: Value) -> Value:
    """By shifting and adding, which needs no multiplier. It is complete after FACTOR_BITS shifts."""
    bits, product = Signal(FACTOR_BITS), Signal(len(factor) + len(operand))
    with m.If(load):
        m.d.sync += [bits.eq(factor), product.eq(0)]
    with m.Elif(shift):
        m.d.sync += [bits.eq(bits << 1), product.eq((product << 1) + Mux(bits[-1], operand, 0))]
    return product
