import pytest

from lslgraph.nodes.viewer.wording import SENTENCES, detail_notes, input_notes, log_line


@pytest.mark.parametrize(
    ("event", "sentence"),
    [
        (
            {"event": "seizure", "channels": list("ABCDEFGH"), "bands": ["delta", "theta"]},
            "seizure detected on A, B, C, D, E, F and 2 more, in delta and theta",
        ),
        ({"event": "seizure", "preset": "human", "channels": ["C3"]}, "seizure detected on C3"),
        ({"event": "stim", "backend": "dry_run", "sent": 3.0}, "stimulated, as a dry run"),
        ({"event": "blocked", "reason": "stale"}, "blocked a stimulation, as the event is stale"),
        ({"event": "set", "param": "exclude", "value": []}, "exclude is set to none"),
        ({"event": "set", "param": "level", "value": 1234.56}, "level is set to 1234.56"),
        (
            {"event": "my_burst", "sites": ["C3", "C4"], "peak_power": {"beta": 1 / 3}, "host": "pi"},
            "my burst, with sites C3 and C4; peak power beta 0.3333",
        ),
    ],
)
def test_an_event_reads_as_a_sentence(event, sentence):
    assert log_line({"time": 112.34, "node": "n", **event}, 100.0) == ("12.3 s", f"n: {sentence}")


@pytest.mark.parametrize(
    "kind", [*sorted(SENTENCES.keys() - {"start", "rearmed"}), "stim", "blocked", "send"]
)
def test_a_users_line_with_a_known_name_keeps_its_details(kind):
    assert log_line({"event": kind, "time": 1, "own": "{x}"}, None)[1].endswith("with own {x}")


def test_a_status_reads_as_notes():
    node = {"waits_for": "a", "without": ["b"], "late": {"c": 2}}
    assert input_notes(node) == ["without b", "2 late on c", "waits for a"]
    quality = {"clean": False, "channels": {"Cz": "good", "Oz": "flat", "Pz": "flat"}}
    assert detail_notes(quality) == ["1 of 3 good; flat: Oz and Pz", "clean no"]
    assert detail_notes({"step": "rest", "progress": 0.5, "number": 2, "steps": 9}) == [
        "rest (step 2 of 9), 50%"
    ]
