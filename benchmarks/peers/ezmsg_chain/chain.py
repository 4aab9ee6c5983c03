"""ezmsg with its native transport: bare arrays through shared memory, which has back-pressure."""

import asyncio
import itertools
import sys
from collections.abc import AsyncGenerator
from typing import Any

import ezmsg.core as ez
import numpy as np
import probe

BUFFER_BYTES = probe.ROWS * probe.CHANNELS * 4 + 4096  # a whole message, so that it never has to grow
IS_ONE_PROCESS = "--one-process" in sys.argv
TALLY = probe.Tally()


class Source(ez.Unit):
    OUTPUT = ez.OutputStream(np.ndarray, buf_size=BUFFER_BYTES)

    @ez.publisher(OUTPUT)
    async def produce(self) -> AsyncGenerator[Any, None]:
        maker = probe.Maker()
        while True:
            # asyncio's timers round up to a millisecond, and would send the samples in bursts.
            await asyncio.sleep(0)
            # In one process, the wait would hold up the sample before.
            while IS_ONE_PROCESS and probe.IS_PACED and TALLY.expected < maker.count:
                await asyncio.sleep(0)
            maker.wait()
            yield self.OUTPUT, maker.make()


class Stage(ez.Unit):
    INPUT = ez.InputStream(np.ndarray)
    OUTPUT = ez.OutputStream(np.ndarray, buf_size=BUFFER_BYTES)

    @ez.subscriber(INPUT)
    @ez.publisher(OUTPUT)
    async def forward(self, block: probe.Block) -> AsyncGenerator[Any, None]:
        yield self.OUTPUT, block


class Sink(ez.Unit):
    INPUT = ez.InputStream(np.ndarray)

    @ez.subscriber(INPUT)
    async def count(self, block: probe.Block) -> None:
        TALLY.add(block)


if __name__ == "__main__":
    units = [Source(), *(Stage() for _ in range(probe.STAGES)), Sink()]
    ez.run(
        components={f"UNIT{number}": unit for number, unit in enumerate(units)},
        connections=[(before.OUTPUT, after.INPUT) for before, after in itertools.pairwise(units)],
        process_components=[] if IS_ONE_PROCESS else units,
        force_single_process=IS_ONE_PROCESS,
    )
