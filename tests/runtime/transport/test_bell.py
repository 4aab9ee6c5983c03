from lslgraph.runtime.transport.bell import SAMPLES, Bell, ring
from lslgraph.runtime.transport.bookmark import Bookmark


def test_ringing_for_a_reader_that_has_died_does_not_silence_the_next_ring():
    """Windows reports a refused datagram as an error of the sender's socket, at some later call."""
    dead, living = Bookmark(None), Bookmark(None)
    wished = []
    Bell().wait([(dead, SAMPLES)], lambda: wished.append(bytes(dead.values)), 1e-3)
    bell = Bell()
    for _ in range(3):
        dead.values.cast("B")[:] = wished[0]
        # Longer than a test may take, so only the ring can end it.
        bell.wait([(living, SAMPLES)], lambda: ring([dead, living], SAMPLES), 10_000)
