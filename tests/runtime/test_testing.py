import numpy as np
import pytest

from lslgraph.runtime import Node
from lslgraph.runtime.testing import check_node, events, run_node, signal

NOISE = signal(np.random.default_rng(0).normal(size=(200, 2)), 100)


class RunningSum(Node):
    def setup(self):
        self.total = 0.0

    def process(self, chunk):
        sums = self.total + chunk.data.cumsum(axis=0)
        self.total = self.total + chunk.data.sum(axis=0)
        return chunk.with_data(sums)


class SumsEachChunk(Node):
    def process(self, chunk):
        return chunk.with_data(chunk.data.cumsum(axis=0))


class WritesToInput(Node):
    def process(self, chunk):
        chunk.data[:] *= 2
        return chunk


class ForgetsOnRestore(RunningSum):
    def open(self):
        self.total = 0.0


class GatedByArrival(Node):
    inputs = {"signal": "signal", "markers": "events"}

    def setup(self):
        self.gain = 0

    def process(self, chunk):
        if chunk.port == "signal":
            return chunk.with_data(chunk.data * self.gain)
        self.gain += len(chunk)
        return None


def test_a_sound_node_passes():
    np.testing.assert_allclose(check_node(RunningSum(), NOISE)["signal"].data, NOISE.data.cumsum(axis=0))


def test_dependence_on_chunking_is_caught():
    with pytest.raises(AssertionError, match="cut into"):
        check_node(SumsEachChunk(), NOISE)


def test_writing_to_the_input_is_caught():
    with pytest.raises(ValueError, match="read-only"):
        check_node(WritesToInput(), NOISE)


def test_state_lost_on_restore_is_caught():
    with pytest.raises(AssertionError, match="saved and restored"):
        check_node(ForgetsOnRestore(), NOISE)


@pytest.mark.parametrize("seed", range(5))
def test_dependence_on_input_order_is_caught(seed):
    with pytest.raises(AssertionError, match="changes when"):
        check_node(GatedByArrival(), {"signal": NOISE, "markers": events([1.0], ["go"])}, seed=seed)


def test_a_gap_is_passed_on_in_its_place():
    output = run_node(RunningSum(), NOISE.without(50, 60))["signal"]
    assert (len(output.times), list(output.gaps)) == (190, [50])
