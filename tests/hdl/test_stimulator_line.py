import random

import pytest
from amaranth.sim import Simulator

from lslgraph.drivers.fpga import protocol
from lslgraph.drivers.fpga.emulator import Line
from lslgraph.drivers.fpga.protocol import Opcode
from lslgraph.hdl.stimulator_line import StimulatorLine

READY = [(Opcode.PULSE_WIDTH, 20), (Opcode.PULSE_LIMIT, 9)]


def simulate(line, bench):
    simulator = Simulator(line)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


async def command(ctx, line, opcode, value=0):
    ctx.set(line.opcode, opcode)
    ctx.set(line.value, value)
    ctx.set(line.command_valid, 1)
    obeyed = ctx.get(line.obeyed)
    await ctx.tick()
    ctx.set(line.command_valid, 0)
    return bool(obeyed)


def test_the_line_does_what_the_emulators_does(monkeypatch):
    # The steps are 70 us apart, so that none falls on the very end of a pulse, a rest or a timeout.
    monkeypatch.setattr(protocol, "HEARTBEAT_TIMEOUT_S", 600e-6)
    line, model, dice, outcomes = StimulatorLine(1_000_000), Line(), random.Random(2), set()
    steps = [(Opcode.ARM, value) for value in (0, 1, 1, 2)] + [(Opcode.DISARM, 0), (Opcode.START, 0)]
    steps += [(Opcode.PULSE_WIDTH, value) for value in (0, 30, 250, 900, 1_000_001)]
    steps += [(Opcode.PULSE_LIMIT, 1), (Opcode.PULSE_LIMIT, 3)]
    steps += [(Opcode.REFRACTORY, 0), (Opcode.REFRACTORY, 1)]
    steps += [(Opcode.HEARTBEAT, 0), (Opcode.FIRE, 0), (Opcode.FIRE, 0), ("trigger", 0)] * 2

    async def bench(ctx):
        ctx.set(line.streaming, 1)
        for step in range(600):
            now, (opcode, value) = step * 70e-6, dice.choice(steps)
            assert (ctx.get(line.armed), ctx.get(line.line)) == (model.is_armed(now), model.is_high(now))
            if opcode == "trigger":
                ctx.set(line.trigger, 1)
                await ctx.tick()
                ctx.set(line.trigger, 0)
                done = model.trigger(now)
            else:
                done = model.obey(opcode, value, now)
                assert await command(ctx, line, opcode, value) == done
            assert ctx.get(line.fired) == (done and opcode in (Opcode.FIRE, "trigger"))
            outcomes.add((opcode, done))
            await ctx.tick().repeat(69)

    simulate(line, bench)
    assert outcomes >= {
        (step, done) for step in (Opcode.FIRE, Opcode.HEARTBEAT, "trigger") for done in (0, 1)
    }


@pytest.mark.parametrize(("clock_hz", "cycles"), [(1_000_000, 20), (2_500_000, 50), (80_000_000, 1600)])
def test_a_pulse_has_its_width_and_needs_a_streaming_board(clock_hz, cycles):
    line = StimulatorLine(clock_hz)

    async def bench(ctx):
        assert [await command(ctx, line, *step) for step in [*READY, (Opcode.ARM, 0)]] == [True, True, False]
        ctx.set(line.streaming, 1)
        assert not await command(ctx, line, Opcode.FIRE)
        assert await command(ctx, line, Opcode.ARM) and await command(ctx, line, Opcode.FIRE)
        await ctx.tick().repeat(cycles - 1)
        assert ctx.get(line.line)
        await ctx.tick()
        assert not ctx.get(line.line)
        assert await command(ctx, line, Opcode.FIRE)
        ctx.set(line.streaming, 0)
        await ctx.tick()
        assert not ctx.get(line.line) and not ctx.get(line.armed)

    simulate(line, bench)


@pytest.mark.parametrize(("opcode", "fires"), [(Opcode.HEARTBEAT, 1), (Opcode.DISARM, 0), (Opcode.ARM, 0)])
def test_a_command_goes_before_a_trigger_in_the_same_cycle(opcode, fires):
    line = StimulatorLine(1_000_000)

    async def bench(ctx):
        ctx.set(line.streaming, 1)
        for step in [*READY, (Opcode.ARM, 1)]:
            await command(ctx, line, *step)
        ctx.set(line.trigger, 1)
        await command(ctx, line, opcode)
        ctx.set(line.trigger, 0)
        assert not ctx.get(line.line)
        await ctx.tick()
        assert ctx.get(line.line) == fires

    simulate(line, bench)
