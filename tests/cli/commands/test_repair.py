import contextlib
import subprocess

import numpy as np
import psutil
import pytest

from lslgraph.cli.commands.repair import repair
from lslgraph.drivers.files.xdf.samples import SampleLayout
from lslgraph.drivers.files.xdf.writer import StreamHeader, XdfWriter
from lslgraph.runtime import Stream
from lslgraph.runtime.contract.errors import UserError
from lslgraph.runtime.contract.stream_codec import to_xml
from support.graphs import user_graph
from support.live import HANG_S, LSLGRAPH, is_gone, load_recording, lslgraph, wait_for
from support.namespace import with_small_disk


def cut_recording(path):
    """Nine whole samples and most of a tenth."""
    writer = XdfWriter(path, path.with_suffix(".ledger"))
    stream = Stream.signal(["C3"], 10).replace(name="run.eeg")
    header = StreamHeader(to_xml(stream), SampleLayout(stream.format, 1), "")
    writer.write("eeg", header, 0, np.arange(10.0)[:, None], np.arange(10) / 10)
    writer.close()
    path.write_bytes(path.read_bytes()[:-1])
    return path


def refusal(*arguments, **options):
    with pytest.raises(UserError) as caught:
        repair(*arguments, **options)
    return str(caught.value)


def test_reports_what_it_kept_and_overwrites_nothing(tmp_path):
    path = cut_recording(tmp_path / "night.xdf")
    original = path.read_bytes()
    done = lslgraph("repair", path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[1].split() == ["run.eeg", "1", "9", "0.800", "written"]
    assert "cut off" in done.stdout
    assert load_recording(tmp_path, "night-repaired.xdf")["eeg"]["time_series"][:, 0].tolist() == [*range(9)]
    again = lslgraph("repair", path)
    assert again.returncode == 2 and "will not be overwritten" in again.stderr
    assert "Traceback" not in again.stderr
    assert "will not be overwritten" in refusal(path, path)
    assert path.read_bytes() == original


def test_naming_the_copy(tmp_path):
    path = cut_recording(tmp_path / "night.xdf")
    assert lslgraph("repair", path, tmp_path / "a.xdf").returncode == 0
    assert lslgraph("repair", path, "-o", tmp_path / "b.xdf").returncode == 0
    assert (tmp_path / "a.xdf").read_bytes() == (tmp_path / "b.xdf").read_bytes()
    assert "several recordings" in refusal(tmp_path, out=tmp_path / "c.xdf")


def test_hopeless_files_are_explained_and_the_rest_of_the_folder_is_repaired(tmp_path):
    assert "no .xdf file" in refusal(tmp_path)
    assert "cannot read it" in refusal(tmp_path / "absent.xdf")
    contents = {
        "it is empty": b"",
        "only zeros": bytes(99),
        "not XDF": b"XML?",
        "compressed": b"\x1f\x8b\x08",
    }
    for number, content in enumerate(contents.values()):
        (tmp_path / f"{number}.xdf").write_bytes(content)
    cut_recording(tmp_path / "night.xdf")
    for expected, line in zip(contents, refusal(tmp_path).splitlines(), strict=True):
        assert expected in line
    assert [path.name for path in tmp_path.glob("*-repaired.xdf")] == ["night-repaired.xdf"]


def counter_graph(folder, rate, width):
    return user_graph(
        folder,
        f"""
        journal: 4 s
        nodes:
          counter: {{type: my.py:Counter, params: {{rate: {rate}, width: {width}}}}}
          recorder: {{type: recorder, input: counter, restart: {{max: 1}}}}
        """,
    )


def test_all_but_the_last_second_survives_the_death_of_every_process(tmp_path, start):
    run = start(counter_graph(tmp_path, 100, 2))
    played = run.wait_played(2.5)["played"]
    processes = [run.process, *run.children()]
    # Frozen first, so that none can notice the others go and close its file.
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.suspend()
    run.kill_everything()
    wait_for(lambda: all(map(is_gone, processes)), "every process to be gone")

    done = lslgraph("repair", run.out)
    assert done.returncode == 0 and "written" in done.stdout
    counter = load_recording(run.out, "recording-repaired.xdf")["counter"]
    count = len(counter["time_stamps"])
    assert count >= (played - 1) * 100
    assert counter["time_series"][:, 0].tolist() == [*range(count)]
    assert counter["footer"]["info"]["sample_count"] == [str(count)]


@pytest.mark.timeout(2 * HANG_S)
@pytest.mark.slow
def test_a_full_disk_is_loud_and_leaves_a_file_that_loads(tmp_path, caplog):
    disk = tmp_path / "disk"
    disk.mkdir()
    # The disk goes with its namespace, so the recording is copied out from inside.
    script = (
        '"$1" run "$2" --out "$3/run" --duration 60; status=$?; cp "$3/run/recording.xdf" "$4"; exit $status'
    )
    arguments = LSLGRAPH, counter_graph(tmp_path, 2000, 128), disk, tmp_path
    command = with_small_disk(disk, 16 << 20, "sh", "-c", script, "sh", *arguments)
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=HANG_S)
    assert done.returncode == 1, done.stdout + done.stderr
    assert "FAILED: node 'recorder'" in done.stderr and "the disk is full" in done.stderr
    assert "Traceback" not in done.stdout + done.stderr
    values = load_recording(tmp_path)["counter"]["time_series"]
    assert len(values) > 500
    np.testing.assert_array_equal(values, np.tile(np.arange(len(values))[:, None], 128))
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []
