"""Chooses the one LSL stream that a node asks for, and subscribes to it."""

from collections.abc import Callable, Container, Mapping, Sequence

from ....drivers.files.channels import listed
from ....drivers.streams.markers import is_markers
from ....runtime import DeviceError
from ....runtime.contract.context import Context
from ....runtime.transport.lsl import Found, StreamLost
from .connection import Connection
from .lookout import Lookout
from .sender import Likeness, Sender


class Search:
    def __init__(self, wanted: Mapping[str, str], context: Context, log: Callable[..., None]) -> None:
        self.lookout = Lookout(context.network)
        self.taken: set[str] = set()
        """The uids of the outlets that have been subscribed to."""
        self._wanted, self._context, self._log = wanted, context, log
        self.asked = " and ".join(f"{key} '{value}'" for key, value in wanted.items())

    def matches(self) -> list[Found]:
        wanted = self._wanted
        return [found for found in self._seen() if all(getattr(found, key) == wanted[key] for key in wanted)]

    def only_match(self) -> Found | None:
        """Of a task program that has left its old streams open, the newest."""
        matches = self.matches()
        newest = matches[-1] if matches else None
        if newest and len(matches) > 1:
            is_one_program = all(Sender.of(each).is_program_of(Sender.of(newest)) for each in matches)
            if not (is_one_program and is_markers(newest.stream.is_events, newest.type)):
                raise DeviceError(
                    f"{len(matches)} LSL streams have {self.asked}: {_listed(matches)}. Choose one by its "
                    "name, type, source_id or hostname. `lslgraph record` records them all"
                )
        return newest

    def subscribe(self, choose: Callable[[], Found | None], wait: float, own: str = "") -> Connection | None:
        """At first sight, so that nothing is lost while other streams still have the time to answer.

        The outlet whose uid is `own` needs no second look.
        """
        connection = None
        try:
            found = self.lookout.wait_for(choose, wait)
            while found:
                connection = self.connect(found)
                if found.uid == own:
                    break
                self.lookout.finish_look()
                if (found := choose()) is None or found.uid == connection.sender.uid:
                    break
                connection.close()
        except DeviceError:
            if connection:
                connection.close()
            self.lookout.finish_look()
            choose()  # which may have more to say by now
            raise
        return connection

    def connect(self, found: Found) -> Connection:
        self.taken.add(found.uid)
        try:
            return Connection(found, lambda offset: self._log("clock_offset", offset=offset))
        except StreamLost:
            raise DeviceError(
                f"the stream '{found.name}' on {found.hostname} was found, but does not answer. "
                "A firewall there may block its ports"
            ) from None

    def none_matches(self) -> DeviceError:
        further = ". Only this machine was searched: use `network: lab` to look further"
        return DeviceError(
            f"no LSL stream has {self.asked}. Seen: {_listed(self._seen()) or 'none'}"
            + (further if self._context.network == "local" else "")
            + ". If it starts later, give `optional: true`"
        )

    def most_like(self, first: Sender, rivals: Container[str]) -> Found | None:
        """`rivals` are the uids of those known to be another's."""
        matches = [found for found in self.matches() if found.uid not in rivals]
        likeness = [first.likeness(Sender.of(found)) for found in matches]
        most = max([*likeness, Likeness.DOUBTFUL])
        best = [found for found, alike in zip(matches, likeness, strict=True) if alike == most]
        best = [found for found in best if found.uid == first.uid] or best
        if len(best) > 1:
            raise DeviceError(
                f"{first} has gone, and several streams could be it: {_listed(best)}. Close all but one"
            )
        return best[0] if best else None

    def not_back(self, first: Sender, rivals: Mapping[str, str]) -> DeviceError:
        refusals = [rivals[found.uid] for found in self.matches() if found.uid in rivals]
        others = _listed(self.matches()) or "none"
        return DeviceError(
            ". ".join(refusals) or f"waiting for {first} to return. Others that match: {others}"
        )

    def _seen(self) -> list[Found]:
        """Without the outputs of this graph, in this run or in another copy."""
        ours, seen = f"{self._context.graph}.", self.lookout.seen()
        own = {found.uid for found in seen if found.source_id.startswith("lslgraph:")}
        return [found for found in seen if not (found.uid in own and found.name.startswith(ours))]


def _listed(streams: Sequence[Found]) -> str:
    return listed(
        sorted(
            f"'{found.name}' (type '{found.type}', source_id '{found.source_id}', on {found.hostname})"
            for found in streams
        )
    )
