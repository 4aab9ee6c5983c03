from lslgraph.runtime.worker.checkpoint import Checkpoints, Progress


def save(path, state):
    checkpoints = Checkpoints(path, print)
    checkpoints.load()
    checkpoints.save(Progress(played=len(state)), state, lambda: None, wait=True)


def test_a_write_cut_at_any_byte_leaves_the_checkpoint_before_or_the_new_one(tmp_path):
    path = tmp_path / "node.checkpoint"
    assert Checkpoints(path, print).load() == (Progress(), None)
    before = None
    for state in (b"first", b"second" * 30, b"third", b"fourth", b"fifth" * 50):
        old = {file: file.read_bytes() for file in tmp_path.iterdir()}
        save(path, state)
        (written,) = [file for file in tmp_path.iterdir() if file.read_bytes() != old.get(file)]
        new = written.read_bytes()
        for cut in range(len(new) + 1):
            torn = new[:cut] + old.get(written, b"")[cut:]
            written.write_bytes(torn)
            assert Checkpoints(path, print).load()[1] == (state if torn == new else before)
        before = state
