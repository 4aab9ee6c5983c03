"""The worker's states, and the one table that moves it between them.

A trigger that the table does not list for a state changes nothing. Draining cannot be paused, and
`stopped` and `failed` are final: a restart is a new process.
"""

from enum import StrEnum


class State(StrEnum):
    STARTING = "starting"
    READY = "ready"
    RUNNING = "running"
    PAUSED = "paused"
    DRAINING = "draining"
    STOPPED = "stopped"
    FAILED = "failed"


class Trigger(StrEnum):
    OPENED = "opened"
    GO = "go"
    PAUSE = "pause"
    RESUME = "resume"
    DRAIN = "drain"
    FINISHED = "finished"
    FAULT = "fault"


FINAL = (State.STOPPED, State.FAILED)

TRANSITIONS: dict[tuple[State, Trigger], State] = {
    (State.STARTING, Trigger.OPENED): State.READY,
    (State.READY, Trigger.GO): State.RUNNING,
    (State.READY, Trigger.PAUSE): State.PAUSED,
    (State.READY, Trigger.DRAIN): State.DRAINING,
    (State.RUNNING, Trigger.PAUSE): State.PAUSED,
    (State.RUNNING, Trigger.DRAIN): State.DRAINING,
    (State.RUNNING, Trigger.FINISHED): State.STOPPED,
    (State.PAUSED, Trigger.RESUME): State.RUNNING,
    (State.PAUSED, Trigger.DRAIN): State.DRAINING,
    (State.DRAINING, Trigger.FINISHED): State.STOPPED,
    **{(state, Trigger.FAULT): State.FAILED for state in State if state not in FINAL},
}


def advance(state: State, trigger: Trigger) -> State:
    return TRANSITIONS.get((state, trigger), state)
