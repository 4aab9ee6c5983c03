import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lslgraph.runtime import Chunk, Gap, NodeError, Stream
from lslgraph.runtime.transport import journal as journal_module
from lslgraph.runtime.transport.journal import MAX_GAPS, TEXT_BYTES, Journal


@given(sizes=st.lists(st.integers(1, 20), min_size=1, max_size=30))
def test_the_newest_samples_come_back_and_older_ones_are_refused(tmp_path_factory, sizes):
    path = tmp_path_factory.mktemp("ring") / "j"
    writer = Journal.create(path, Stream.signal("ab", 10).replace(format="int16"), seconds=2, first=7)
    for size in sizes:
        numbers = writer.head + np.arange(size)
        writer.append(Chunk(np.column_stack([numbers, -numbers]), numbers / 10))
    reader = Journal(path)
    assert reader.head == 7 + sum(sizes)
    assert reader.oldest() == max(7, reader.head - 20)
    kept = reader.read(reader.oldest(), reader.head)
    np.testing.assert_array_equal(kept.data[:, 1], -np.arange(reader.oldest(), reader.head))
    np.testing.assert_array_equal(kept.times, kept.data[:, 0] / 10)
    assert reader.read(reader.oldest() - 1, reader.head - 1) is None


def test_long_labels_push_out_old_ones_and_are_never_garbled(tmp_path):
    journal = Journal.create(tmp_path / "j", Stream.events(), 60)
    texts = [f"{number}é\0\n" + "x" * (TEXT_BYTES // 10) for number in range(25)]
    for number, text in enumerate(texts):
        journal.append(Chunk.events([number], [text]))
    assert journal.oldest() == 16
    assert journal.read(16, 25).labels == texts[16:]
    assert journal.read(15, 16) is None
    with pytest.raises(NodeError, match="over the limit"):
        journal.append(Chunk.events([0], ["x" * TEXT_BYTES]))


def test_a_fast_stream_is_capped_in_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "MAX_BYTES", 1 << 20)
    Journal.create(tmp_path / "j", Stream.signal(map(str, range(256)), 30_000), 60)
    assert (tmp_path / "j").stat().st_size < 1.2 * (1 << 20)


def test_an_overwritten_gap_is_not_mistaken_for_a_newer_one(tmp_path):
    journal = Journal.create(tmp_path / "j", Stream.signal("a", 10), 60)
    for number in range(MAX_GAPS + 1):
        journal.append_gap(Gap(number, number + 1))
    assert journal.gap(0) is None
    assert journal.gap(MAX_GAPS) == (0, Gap(MAX_GAPS, MAX_GAPS + 1))
