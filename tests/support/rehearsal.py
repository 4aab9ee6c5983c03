"""A graph's offline run on the simulated subject, by the installed command."""

from .live import load_recording, lslgraph


def rehearse(graph, out, *arguments):
    result = lslgraph("run", graph, "--sim", "--offline", "--out", out, *arguments)
    assert result.returncode == 0, result.stderr
    return load_recording(out)
