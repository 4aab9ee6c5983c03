import threading

from lslgraph.runtime.transport.ring import create_file, map_file


def test_a_file_is_made_although_a_scanner_holds_its_draft_for_a_moment(tmp_path):
    with (tmp_path / "journal.new").open("wb") as held:
        threading.Timer(0.1, held.close).start()
        create_file(tmp_path / "journal", b"begins", 64)
    assert map_file(tmp_path / "journal")[:6] == b"begins"
