"""Carries out the stimulator's decisions, in an order that is safe wherever the process dies."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from ...drivers.stimulator import Trigger, TriggerError
from .stimulation_fpga import FpgaTrigger
from .stimulation_ledger import Ledger
from .stimulation_rules import Decision, History, Outcome, Rules, is_stale, judge, wire_free_at


class Gate:
    """The only caller of `Trigger.fire`. Without a trigger it is a dry run.

    `on_fault` is told what went wrong, and must disarm.
    """

    def __init__(
        self,
        history: History,
        ledger: Ledger,
        trigger: Trigger | None,
        now: Callable[[], float],
        on_fault: Callable[[str], None],
    ) -> None:
        self.ledger, self.trigger = ledger, trigger
        self._history, self._now, self._on_fault = history, now, on_fault

    def recover(self) -> tuple[list[Decision], Decision | None]:
        """The decisions that the history lacked, and the one among them that the crash interrupted."""
        decisions, interrupted = [], None
        for decision in self.ledger.read_from(self._history.decided):
            if decision.outcome is Outcome.INTERRUPTED and decision.wire_time == -math.inf:
                # It may have fired at any moment until its process died.
                interrupted = decision = replace(decision, wire_time=self._now())
                self._write(decision)
            self._history.add(decision)
            decisions.append(decision)
        return decisions, interrupted

    def decide(
        self, rules: Rules, armed: bool, source: int, index: int, stamp: float, wait_until: float
    ) -> Decision:
        """Judge one event and act on it. It may be held back until `wait_until` for the wire to be free."""
        now = self._now()
        outcome, takes_turn = judge(rules, self._history, armed, stamp, now)
        free_at = wire_free_at(rules, self._history)
        if outcome is Outcome.REFRACTORY and takes_turn and free_at <= wait_until:
            # Events exactly one refractory time apart would otherwise be at the mercy of jitter.
            while (now := self._now()) < free_at:
                time.sleep(free_at - now)
            outcome, takes_turn = judge(rules, self._history, armed, stamp, now)
        decision = Decision(source, index, stamp if math.isfinite(stamp) else now, outcome, takes_turn)
        if outcome in (Outcome.STIM, Outcome.SHAM):
            decision = self._act(rules, decision)
        else:
            self._write(decision)
        self._history.add(decision)
        return decision

    def _act(self, rules: Rules, decision: Decision) -> Decision:
        trigger = self.trigger
        if trigger and trigger.is_busy:
            decision = replace(decision, outcome=Outcome.REFRACTORY)
        elif trigger and decision.outcome is Outcome.STIM:
            # The intent reads as what it means if nothing ever replaces it.
            if self._write(replace(decision, outcome=Outcome.INTERRUPTED)):
                decision = self._fire(trigger, rules, decision)
            else:
                decision = replace(decision, outcome=Outcome.FAULT)
        else:
            decision = replace(decision, wire_time=self._now()) if trigger else decision
            if self._write(decision):
                return decision
            decision = replace(decision, outcome=Outcome.FAULT)
        self._write(decision)
        return decision

    def _fire(self, trigger: Trigger, rules: Rules, decision: Decision) -> Decision:
        # Writing the intent may have taken any time.
        if is_stale(rules, decision.stamp, self._now()):
            return replace(decision, outcome=Outcome.STALE)
        try:
            if not isinstance(trigger, FpgaTrigger):
                trigger.fire()
            elif not trigger.fire_by(decision.stamp + (rules.max_age_s or math.inf)):
                # Another process does the write, so the event can go stale on its way there.
                return replace(decision, outcome=Outcome.STALE)
        except TriggerError as error:
            self._on_fault(str(error))
            decision = replace(decision, outcome=Outcome.FAULT)
        return replace(decision, wire_time=self._now())

    def _write(self, decision: Decision) -> bool:
        try:
            self.ledger.write(self._history.decided, decision)
        except OSError as error:
            self._on_fault(f"cannot write the ledger in the run folder: {error.strerror}")
            return False
        return True
