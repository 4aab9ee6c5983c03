"""Whether a node that has died may start again, and when. Time is an argument."""

from ..graph.format import Restart

FIRST_BACK_OFF_S, LONGEST_BACK_OFF_S = 0.1, 5.0
# A node that ran for this long did not die of its own start, so it comes back at once.
STEADY_S = 1.0


class RestartBudget:
    def __init__(self, policy: Restart) -> None:
        self._policy = policy
        self._restarts: list[float] = []
        self._back_off = 0.0

    def delay(self, now: float, ran_for: float) -> float | None:
        """Seconds to wait before the restart, or None if the restarts are used up."""
        self._restarts = [when for when in self._restarts if now - when < self._policy.within]
        if len(self._restarts) >= self._policy.max:
            return None
        self._restarts.append(now)
        delay = 0.0 if ran_for >= STEADY_S else self._back_off
        self._back_off = min(LONGEST_BACK_OFF_S, max(FIRST_BACK_OFF_S, 2 * delay))
        return delay
