import re
from pathlib import Path

from amaranth import ClockDomain, Module
from amaranth.back import rtlil
from amaranth.sim import Simulator

from lslgraph.hdl.ulx3s import LOST_CYCLES, PINS, ResetSource, Ulx3s

MANUAL = Path(__file__).parents[2] / "docs" / "inside" / "gateware.md"


def test_the_reset_holds_from_power_on_and_whenever_the_fx2s_clock_stops():
    m, seen = Module(), []
    m.domains += [ClockDomain("oscillator"), ifclk := ClockDomain("ifclk")]
    m.submodules.source = source = ResetSource(settling_cycles=100)

    async def bench(context):
        for may_run, has_clock in [(1, 0), (0, 1), (1, 1), (1, 1), (1, 0), (1, 1)]:
            context.set(source.may_run, may_run)
            levels = ""
            for _ in range(200):
                levels += str(context.get(source.reset))
                context.set(ifclk.clk, has_clock)
                await context.tick("oscillator")
                context.set(ifclk.clk, 0)
            seen.append(levels)

    simulator = Simulator(m)
    simulator.add_clock(40e-9, domain="oscillator")
    simulator.add_testbench(bench)
    simulator.run()
    no_clock, not_locked, settling, running, unplugged, back = seen
    assert "0" not in no_clock + not_locked + settling[:100] + back[:100]
    assert "1" not in settling[110:] + running + back[110:]
    assert "0" not in unplugged[LOST_CYCLES + 8 :]


def test_every_pin_has_a_pad_and_every_fx2_pin_a_register():
    board = Ulx3s(8, has_detector=False)
    design = rtlil.convert(board, ports=list(board.ports.values()))
    assert len(re.findall(r"cell \\(IB|OB|BB) ", design)) == len({pin.ball for pin in PINS.values()})
    assert len(re.findall(r"cell \\[IO]FS1P3", design)) == sum("fx2" in name for name in PINS) + 8
    assert "spectrum" not in design


def test_the_wiring_table_is_the_designs():
    rows = re.findall(r"^\| (G[PN]\d+) \| (\w+) \| `(\w+)` \|", MANUAL.read_text(), re.MULTILINE)
    assert set(rows) == {(pin.label, pin.ball, name) for name, pin in PINS.items() if pin.label[:1] == "G"}
