import pytest

from lslgraph.drivers.files.errors import RecordingError
from lslgraph.drivers.files.text.bids import stated_by_bids


def read(folder, table, encoding="utf-8"):
    (folder / "dataset_description.json").write_text("{}")
    (folder / "physio.json").write_text('{"Columns": ["a"], "SamplingFrequency": 50, "a": {"Units": null}}')
    (folder / "events.tsv").write_bytes(table.encode(encoding))
    return stated_by_bids(folder / "physio.tsv.gz", [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheet_s_table_is_read(tmp_path, encoding):
    stated = read(tmp_path, "onset \t trial_type\r\n0.5\t Stöp \r\n \r\n\t\r\nn/a\tx\r\n1\r\n", encoding)
    assert (stated.events, stated.units) == ([(0.5, "Stöp"), (1, "event")], [""])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("onset;trial_type\n1;go\n", "line 2 .* between tabs"),
        *((f"onset\ttrial_type\n1\tgo\n{onset}\tgo\n", "line 3") for onset in ("nan", "inf", "0,5", "")),
    ],
)
def test_an_event_without_a_time_is_refused(tmp_path, table, message):
    with pytest.raises(RecordingError, match=message):
        read(tmp_path, table)
