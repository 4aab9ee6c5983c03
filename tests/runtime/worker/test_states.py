from hypothesis import given
from hypothesis import strategies as st

from lslgraph.runtime.worker.states import FINAL, State, Trigger, advance


@given(st.lists(st.sampled_from(Trigger)))
def test_no_order_of_triggers_skips_opening_or_turns_back(triggers):
    history = [State.STARTING]
    for trigger in triggers:
        history.append(advance(history[-1], trigger))
    for at, state in enumerate(history):
        if state not in (State.STARTING, State.FAILED):
            assert State.READY in history[: at + 1]
        if state is State.DRAINING:
            assert set(history[at:]) <= {State.DRAINING, *FINAL}
        if state in FINAL:
            assert set(history[at:]) == {state}


def test_every_open_state_can_be_drained_to_a_stop():
    for state in (State.READY, State.RUNNING, State.PAUSED):
        assert advance(advance(state, Trigger.DRAIN), Trigger.FINISHED) is State.STOPPED
