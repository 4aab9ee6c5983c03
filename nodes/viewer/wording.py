"""A run's events and statuses in words, the same in the console and in the terminal. It needs no Qt."""

from collections.abc import Mapping
from typing import Any

MOST_NAMED, LONGEST_DETAILS = 6, 200
TROUBLE = (
    "crash",
    "failed",
    "gap",
    "warning",
    "disconnected",
    "cut_short",
    "link_down",
    "link_failed",
    "left_out",
    "data_lost",
    "disarmed",
    "missed",
)
UNSAID = ("event", "node", "time", "wall_time", "traceback", "host")
# A user's node may log any of these names with other fields, and is then worded like any other line.
SENTENCES = {
    "start": "the run begins",
    "end": "the run ends, with exit status {exit_status}",
    "mark": "mark: {label}",
    "gap": "gap of {duration:.3f} s in {stream}: {reason}",
    "failed": "FAILED, and will not be restarted: {message}",
    "restart": "restarted ({restarts} so far)",
    "set": "{param} is set to {value}",
    "reshape": "{stream} now has {channels} at {rate:g} Hz",
    "seizure": "seizure detected on {channels}, in {bands}",
    "baseline_learned": "learned its baseline from {epochs} epochs",
    "rearmed": "the seizure is over, and it watches for the next",
    "late": "input from {input} came {behind:.3f} s behind its time ({count} in all)",
    "input_back": "the input {input} is back",
    "input_quiet": "the input {input} is quiet: {message}",
    "epoch_skipped": "skipped an epoch of '{label}': {reason}",
    "epoch_incomplete": "an epoch of '{label}' lacks {channels}",
    "epoch_undecided": "could not decide on an epoch of '{label}'",
    "clock_offset": "its sender's clock differs by {offset:.4f} s",
    "letter": "chose '{letter}' in repetition {repetitions}, with probability {probability:.2f}",
}
WHY_BLOCKED = {
    "bad stamp": "its stamp is too far ahead, or no number",
    "disarmed": "it is disarmed",
    "refractory": "it is in its refractory time",
    "limit": "it has reached its limit",
    "stale": "the event is stale",
    "interrupted": "a crash interrupted it, so it may have fired",
    "fault": "it has a fault",
}


def in_words(value: Any, most: int = MOST_NAMED) -> str:
    if isinstance(value, Mapping):
        value = [f"{key} {in_words(each)}" for key, each in value.items()]
    if isinstance(value, list | tuple):
        words = [in_words(each) for each in value[:most]]
        words += [f"{len(value) - most} more"] * (len(value) > most)
        return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) if words else "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def log_line(event: Mapping[str, Any], origin: float | None) -> tuple[str, str]:
    """When it happened, counted from the run's start, and what happened."""
    when = "" if origin is None else f"{event['time'] - origin:.1f} s"
    try:
        text = _known(event)
    except (KeyError, ValueError, TypeError):
        text = _unknown(event)
    return when, f"{event['node']}: {text}" if event.get("node") else text


def _known(event: Mapping[str, Any]) -> str:
    match event:
        case {"event": "stim" | "sham" as kind, "backend": backend}:
            how = "as a dry run" if backend == "dry_run" else f"with the {backend} backend"
            return f"{'stimulated' if kind == 'stim' else 'gave a sham'}, {how}"
        case {"event": "seizure", "preset": _, "channels": channels}:
            return f"seizure detected on {in_words(channels)}"
        case {"event": "blocked", "reason": reason}:
            return f"blocked a stimulation, as {WHY_BLOCKED[reason]}"
        case {"event": "disarmed", "asked_for": True}:
            return f"disarmed: {event['message']}"
        case {"event": "disarmed"}:
            return f"DISARMED: {event['message']}. To go on: lslgraph send {event['node']} arm"
        case {"event": "send", "command": command, "arguments": arguments, "reply": reply}:
            answer = f", and answered: {reply}" if reply else ""
            return f"was sent '{' '.join([command, *arguments])}'{answer}"
        case {"event": "set", "value": float() as value}:
            return f"{event['param']} is set to {value}"
    fields = {
        key: in_words(value) if isinstance(value, list | dict | bool | None) else value
        for key, value in event.items()
    }
    return SENTENCES[event["event"]].format_map(fields)


def _unknown(event: Mapping[str, Any]) -> str:
    kind = event["event"].replace("_", " ")
    if "message" in event:
        return f"{kind}: {event['message']}"
    details = [
        f"{key.replace('_', ' ')} {in_words(value)}"
        for key, value in event.items()
        if key not in UNSAID and value not in ("", [], None)
    ]
    listed = "; ".join(details)
    listed = listed if len(listed) <= LONGEST_DETAILS else listed[:LONGEST_DETAILS] + "..."
    return f"{kind}, with {listed}" if listed else kind


def input_notes(node: Mapping[str, Any]) -> list[str]:
    """What a node's status says of its inputs, the gravest first."""
    notes = [f"without {name}" for name in node.get("without", ())]
    notes += [f"{count} late on {name}" for name, count in node.get("late", {}).items()]
    return [*notes, f"waits for {node['waits_for']}"] if "waits_for" in node else notes


def protocol_step(details: Mapping[str, Any]) -> tuple[str, float] | None:
    """The step in words and how far it has come, if these are the details of a protocol."""
    match details:
        case {"step": str(step), "progress": int() | float() as progress}:
            has_place = "number" in details and "steps" in details
            place = f" (step {details['number']} of {details['steps']})" if has_place else ""
            return step + place, progress if 0 <= progress <= 1 else 0.0
    return None


def electrode_words(details: Mapping[str, Any]) -> dict[str, str] | None:
    """A word for each channel, if these are the details of a `quality` node."""
    channels = details.get("channels")
    is_words = isinstance(channels, dict) and all(isinstance(word, str) for word in channels.values())
    return channels if is_words and channels else None


def quality_summary(words: Mapping[str, str]) -> str:
    by_word: dict[str, list[str]] = {}
    for label, word in words.items():
        by_word.setdefault(word, []).append(label)
    good = by_word.pop("good", [])
    faults = [f"{word}: {in_words(labels)}" for word, labels in by_word.items()]
    return "; ".join([f"{len(good)} of {len(words)} good", *faults])


def detail_notes(details: Mapping[str, Any]) -> list[str]:
    """What a node says of itself."""
    notes, said = [], ()
    if step := protocol_step(details):
        notes, said = [f"{step[0]}, {step[1]:.0%}"], ("step", "progress", "number", "steps", "ended_at")
    elif words := electrode_words(details):
        notes, said = [quality_summary(words)], ("channels",)
    return notes + [
        f"{key} {'YES' if value is True else in_words(value)}"
        for key, value in details.items()
        if value is not None and key not in said
    ]
