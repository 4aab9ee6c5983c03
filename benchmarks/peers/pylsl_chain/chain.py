"""A chain written by hand on pylsl: a launcher that forks one process a stage."""

import multiprocessing
from collections.abc import Callable
from multiprocessing.synchronize import Barrier

import numpy as np
import probe
import pylsl

BUFFER_S = 30  # more than the credit allows in flight, so liblsl drops nothing


def open_outlet(position: int) -> pylsl.StreamOutlet:
    name = f"hop{position}"
    info = pylsl.StreamInfo(name, "EEG", probe.CHANNELS, probe.RATE, "float32", name)
    return pylsl.StreamOutlet(info, max_buffered=BUFFER_S)


def open_inlet(position: int) -> Callable[[], probe.Block]:
    """A function that waits for the next samples."""
    info = pylsl.resolve_byprop("name", f"hop{position - 1}")[0]
    inlet = pylsl.StreamInlet(info, max_buflen=BUFFER_S, as_numpy=True)
    inlet.open_stream()
    if probe.IS_PACED:
        # For single samples this is the cheapest call, as is push_chunk on the way out.
        return lambda: inlet.pull_sample()[0][None]
    buffer = np.empty((4 * probe.ROWS, probe.CHANNELS), np.float32)
    return lambda: inlet.pull_chunk(pylsl.FOREVER, len(buffer), buffer, min_samples=1)[0]


def source(position: int, ready: Barrier) -> None:
    outlet, maker, credit = open_outlet(position), probe.Maker(), probe.Credit()
    outlet.wait_for_consumers(pylsl.FOREVER)
    ready.wait()
    while True:
        maker.wait()
        credit.wait(maker)
        outlet.push_chunk(maker.make())


def stage(position: int, ready: Barrier) -> None:
    outlet, pull = open_outlet(position), open_inlet(position)
    outlet.wait_for_consumers(pylsl.FOREVER)
    ready.wait()
    while True:
        outlet.push_chunk(pull())


def sink(position: int, ready: Barrier) -> None:
    pull, tally, credit = open_inlet(position), probe.Tally(), probe.Credit()
    ready.wait()
    while True:
        tally.add(pull())
        credit.grant(tally)


if __name__ == "__main__":
    context = multiprocessing.get_context("fork")
    roles = [source, *[stage] * probe.STAGES, sink]
    barrier = context.Barrier(len(roles))
    for number, role in enumerate(roles):
        context.Process(target=role, args=(number, barrier)).start()
