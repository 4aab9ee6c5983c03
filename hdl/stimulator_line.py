"""The stimulator line, with the guards that it keeps whatever the host and the detector do."""

# Amaranth's annotations do not describe its `with` blocks.
# pyright: reportGeneralTypeIssues=false

from fractions import Fraction

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..drivers.fpga import protocol
from ..drivers.fpga.protocol import LARGEST_SETTING, LONGEST_PULSE_US, Opcode

MICROSECONDS_A_SECOND, MICROSECONDS_A_MILLISECOND = 1_000_000, 1000


class StimulatorLine(wiring.Component):
    """`line` rises, with `fired`, in the cycle after FIRE, or after `trigger` if the last ARM had value 1."""

    command_valid: Signal
    opcode: Signal
    value: Signal
    obeyed: Signal
    streaming: Signal
    trigger: Signal
    line: Signal
    armed: Signal
    fired: Signal

    def __init__(self, clock_hz: float) -> None:
        if clock_hz < MICROSECONDS_A_SECOND:
            raise ValueError(f"a clock of {clock_hz:g} Hz cannot time microseconds. Give at least 1 MHz")
        self._clock_hz = round(clock_hz)
        super().__init__(
            {
                "command_valid": In(1),
                "opcode": In(8),
                "value": In(32),
                "obeyed": Out(1),
                "streaming": In(1),
                "trigger": In(1),
                "line": Out(1),
                "armed": Out(1),
                "fired": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timeout_cycles = round(protocol.HEARTBEAT_TIMEOUT_S * self._clock_hz)
        armed_cycles_left = Signal(range(timeout_cycles))
        width_us, high_us_left = Signal(range(LONGEST_PULSE_US + 1)), Signal(range(LONGEST_PULSE_US + 1))
        allowed, refractory_ms = Signal(32), Signal(32)
        follows_detector, fires, disarms, renews = Signal(), Signal(), Signal(), Signal()
        microsecond = self._microsecond_tick(m, fires)
        has_rested = self._milliseconds_since(m, fires, microsecond) >= refractory_ms
        may_fire = self.streaming & self.armed & ~self.line & has_rested & allowed.any() & width_us.any()

        with m.If(fires):
            m.d.sync += [self.line.eq(1), high_us_left.eq(width_us), allowed.eq(allowed - 1)]
        with m.Elif(self.line & microsecond):
            m.d.sync += [self.line.eq(high_us_left != 1), high_us_left.eq(high_us_left - 1)]

        is_told_to_fire = Signal()
        with m.If(self.command_valid), m.Switch(self.opcode):
            with m.Case(Opcode.ARM), m.If(self.streaming & (self.value <= 1)):
                m.d.comb += [self.obeyed.eq(1), renews.eq(1)]
                m.d.sync += follows_detector.eq(self.value[0])
            with m.Case(Opcode.HEARTBEAT), m.If(self.streaming & self.armed):
                m.d.comb += [self.obeyed.eq(1), renews.eq(1)]
            with m.Case(Opcode.DISARM):
                m.d.comb += [self.obeyed.eq(1), disarms.eq(1)]
            with m.Case(Opcode.FIRE):
                m.d.comb += [self.obeyed.eq(may_fire), is_told_to_fire.eq(1)]
            with m.Case(Opcode.PULSE_WIDTH), m.If(self.value.any() & (self.value <= LONGEST_PULSE_US)):
                m.d.comb += self.obeyed.eq(1)
                m.d.sync += width_us.eq(self.value)
            with m.Case(Opcode.PULSE_LIMIT):
                m.d.comb += self.obeyed.eq(1)
                m.d.sync += allowed.eq(self.value)
            with m.Case(Opcode.REFRACTORY):
                m.d.comb += self.obeyed.eq(1)
                m.d.sync += refractory_ms.eq(self.value)

        # A command in the same cycle may be taking the detector's permission away, so the trigger waits.
        is_waiting = Signal()
        is_triggered = (self.trigger | is_waiting) & follows_detector
        m.d.sync += [is_waiting.eq(is_triggered & self.armed & self.command_valid), self.fired.eq(fires)]
        m.d.comb += fires.eq(may_fire & (is_told_to_fire | is_triggered & ~self.command_valid))

        # Last, so that disarming overrides everything else.
        with m.If(renews):
            m.d.sync += [self.armed.eq(1), armed_cycles_left.eq(timeout_cycles - 1)]
        with m.Elif(disarms | ~self.streaming | (armed_cycles_left == 0)):
            m.d.sync += [self.armed.eq(0), self.line.eq(0), armed_cycles_left.eq(0)]
        with m.Else():
            m.d.sync += armed_cycles_left.eq(armed_cycles_left - 1)
        return m

    def _microsecond_tick(self, m: Module, restart: Value) -> Value:
        """High in the last cycle of each microsecond. Its remainder is kept, so any clock keeps time."""
        step, period = Fraction(MICROSECONDS_A_SECOND, self._clock_hz).as_integer_ratio()
        phase = Signal(range(period + 1))
        tick = phase >= period - step
        with m.If(restart):
            m.d.sync += phase.eq(0)
        with m.Elif(tick):
            m.d.sync += phase.eq(phase + step - period)
        with m.Else():
            m.d.sync += phase.eq(phase + step)
        return tick

    def _milliseconds_since(self, m: Module, event: Value, microsecond: Value) -> Value:
        """It stops at its largest value, and starts there: the first pulse has nothing to rest from."""
        microseconds = Signal(range(MICROSECONDS_A_MILLISECOND))
        milliseconds = Signal(32, init=LARGEST_SETTING)
        with m.If(event):
            m.d.sync += [microseconds.eq(0), milliseconds.eq(0)]
        with m.Elif(microsecond & (milliseconds != LARGEST_SETTING)):
            m.d.sync += microseconds.eq(microseconds + 1)
            with m.If(microseconds == MICROSECONDS_A_MILLISECOND - 1):
                m.d.sync += [microseconds.eq(0), milliseconds.eq(milliseconds + 1)]
        return milliseconds
