# Amaranth makes ports and control-flow contexts at run time, where a type checker cannot see them.
# pyright: reportAttributeAccessIssue=false, reportGeneralTypeIssues=false, reportArgumentType=false
"""Both directions of the FX2's synchronous slave FIFO, on an 8-bit bus, in the domain of IFCLK."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..drivers.fpga.protocol import IN_ENDPOINT, OUT_ENDPOINT, PACKET_BYTES

IN_ADDRESS, OUT_ADDRESS = ((endpoint & 0x0F) // 2 - 1 for endpoint in (IN_ENDPOINT, OUT_ENDPOINT))
TURN_CYCLES = 3
"""FIFOADR needs more than one period at 48 MHz, and the bus must be free before the other side drives it."""

PINS = wiring.Signature(
    {
        "fifoadr": Out(2, init=IN_ADDRESS),
        "full_n": In(1),  # FLAGB, and FLAGC below: in indexed mode they tell of the addressed FIFO
        "empty_n": In(1),
        "slwr_n": Out(1, init=1),
        "slrd_n": Out(1, init=1),
        "sloe_n": Out(1, init=1),
        "pktend_n": Out(1, init=1),  # stays high: frames fill whole packets
        "fd_i": In(8),
        "fd_o": Out(8),
        "fd_oe": Out(1),
    }
)


class Fx2Port(wiring.Component):
    """A byte takes two cycles, so that each strobe comes from a register and follows a fresh flag.

    The bus turns after a packet at the latest, so neither direction can starve the other.
    """

    def __init__(self) -> None:
        super().__init__(
            {"pins": Out(PINS), "to_host": In(stream.Signature(8)), "from_host": Out(stream.Signature(8))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, pins = Module(), self.pins
        wait, moved = Signal(range(TURN_CYCLES + 1), init=TURN_CYCLES), Signal(range(PACKET_BYTES + 1))
        has_turn = moved != PACKET_BYTES
        is_writing = pins.fifoadr == IN_ADDRESS
        m.d.sync += [pins.slwr_n.eq(1), pins.slrd_n.eq(1)]
        m.d.comb += [self.from_host.payload.eq(pins.fd_i), pins.pktend_n.eq(1)]

        with m.If(wait != 0):
            m.d.sync += wait.eq(wait - 1)
            with m.If(wait == TURN_CYCLES - 1):
                m.d.sync += [pins.fd_oe.eq(is_writing), pins.sloe_n.eq(is_writing)]
        with m.Elif(is_writing & has_turn & pins.full_n & self.to_host.valid):
            m.d.comb += self.to_host.ready.eq(1)
            m.d.sync += [pins.fd_o.eq(self.to_host.payload), pins.slwr_n.eq(0)]
            m.d.sync += [wait.eq(1), moved.eq(moved + 1)]
        with m.Elif(~is_writing & has_turn & pins.empty_n & self.from_host.ready):
            m.d.comb += self.from_host.valid.eq(1)
            m.d.sync += [pins.slrd_n.eq(0), wait.eq(1), moved.eq(moved + 1)]
        with m.Else():
            m.d.sync += [
                pins.fifoadr.eq(pins.fifoadr ^ (IN_ADDRESS ^ OUT_ADDRESS)),
                pins.fd_oe.eq(0),
                pins.sloe_n.eq(1),
                wait.eq(TURN_CYCLES),
                moved.eq(0),
            ]
        return m
