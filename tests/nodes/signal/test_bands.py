"""What is known of band powers outlasts the nodes that they pass through."""

import numpy as np
import pytest

from lslgraph.nodes.detection.cusum import Cusum
from lslgraph.nodes.signal.bands import band_edges
from lslgraph.nodes.signal.combine import Combine
from lslgraph.nodes.signal.expression import Expression
from lslgraph.nodes.signal.fft import Fft
from lslgraph.nodes.signal.resample import Resample
from lslgraph.nodes.signal.select import Select
from lslgraph.nodes.signal.smooth import Smooth
from lslgraph.runtime import NodeError
from lslgraph.runtime.testing import run_node, signal

COPY = {"Cz theta": "`ch1 theta`"}


def through(*chain):
    feed = signal(np.ones(10), 250)
    for node in chain:
        feed = run_node(node, feed)["signal"]
    return feed


def combined(*feeds):
    return run_node(Combine(), dict(zip("ab", feeds, strict=True)))["signal"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: through(Fft(step=0.1)),
        lambda: through(Fft(step=2), Select(channels=["ch1 theta"])),
        lambda: through(Fft(), Smooth(over=3)),
        lambda: through(Fft(), Expression(each="2 * x"), Smooth(over=3)),
        lambda: through(Fft(step=0.1), Expression(channels=COPY)),
        lambda: through(Fft(), Resample(rate=10)),
        lambda: combined(through(Fft(step=0.1)), through(Fft(step=0.1))),
        lambda: combined(through(Fft(window=0.5)), through(Fft())),
        lambda: combined(through(Fft()), through(Fft(window=0.5))),
        lambda: combined(through(Fft()), through(Fft(step=2))),
    ],
)
def test_cusum_refuses_windows_that_overlap_or_skip(make):
    feed = make()
    with pytest.raises(NodeError, match="an fft of its own"):
        run_node(Cusum(), feed)


def test_cusum_takes_windows_that_still_follow_each_other():
    for feed in (
        combined(through(Fft()), through(Fft())),
        through(Fft(), Expression(channels=COPY)),
        through(Fft(window=0.5), Resample(rate=1)),
    ):
        assert run_node(Cusum(), feed)["statistic"].stream.rate == 1


def test_combine_keeps_the_edges_of_each_inputs_bands():
    stream = combined(through(Fft(bands={"theta": [5, 9]})), through(Fft(bands={"mu": [8, 12]}))).stream
    assert [list(band_edges(stream, band)) for band in ("theta", "mu")] == [[5, 9], [8, 12]]
