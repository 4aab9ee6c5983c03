"""This host's nodes: it gives each a process when one is due, and stands in for those that are gone."""

import contextlib
import dataclasses
import time
from collections.abc import Callable
from pathlib import Path

from ..contract.context import RUN_EVENTS
from ..graph.plan import Plan, Ref
from ..runs.events import Event, warning
from ..runs.folder import RunFolder
from ..system.processes import uptime
from ..transport.bookmark import Bookmark
from ..transport.journal import Journal, epoch_paths
from ..transport.output_port import end_abandoned, mark_down
from ..worker.assignment import Assignment, context_to_json
from ..worker.states import State
from .launcher import Deliver, Launcher, WorkerProcess
from .leases import Leases
from .slot import Slot

ABORT_PATIENCE_S = 2.5
SUSPENDED_AFTER_S = 1.0


class Workers:
    def __init__(
        self, plan: Plan, folder: RunFolder, identity: str, deliver: Deliver, report: Callable[[Event], None]
    ) -> None:
        self._plan, self._folder, self._identity, self._report = plan, folder, identity, report
        self.slots = {name: Slot(node, report) for name, node in plan.nodes.items()}
        self.leases = Leases(self.slots, report)
        self._launcher = Launcher(folder, list({node.location: 0 for node in plan.nodes.values()}), deliver)
        self._bookmarks = {
            name: {source: Bookmark(folder.bookmark(name, key)) for key, source in self._inputs(slot).items()}
            for name, slot in self.slots.items()
        }
        for node in plan.nodes.values():  # here, so that no two processes make the same one
            for name in node.watched.keys() - node.inputs.keys():
                Bookmark(folder.bookmark(node.name, name))
        self._ended: set[str] = set()
        self._watched_at = uptime()

    def _inputs(self, slot: Slot) -> dict[str, str]:
        inputs = {name: str(ref) for name, ref in slot.node.inputs.items() if not slot.node.is_monitor}
        return inputs | ({RUN_EVENTS: RUN_EVENTS} if slot.node.node_class.records else {})

    def start(self, slot: Slot, run_has_begun: bool) -> None:
        """With those that share its process and wait for one too, once the last of them is due."""
        slots = [each for each in self._sharing(slot) if each.process is None and not each.is_final]
        if slot not in slots or any((each.restart_at or 0) > time.monotonic() for each in slots):
            return
        process = self._launcher.take([each.name for each in slots])
        for each in slots:
            each.start(process)
            self.update_writers(each)
        assignments = [dataclasses.asdict(self._assignment(each, run_has_begun)) for each in slots]
        process.send("assign", assignments=assignments)

    def _sharing(self, slot: Slot) -> list[Slot]:
        return [
            each for each in self.slots.values() if each is slot or self._plan.is_beside(slot.node, each.name)
        ]

    def _assignment(self, slot: Slot, run_has_begun: bool) -> Assignment:
        node, plan = slot.node, self._plan
        ports = node.node_class.outputs if node.paced_by_readers else ()
        return Assignment(
            location=node.location,
            params=node.params,
            context=context_to_json(node.context) | {"restarted": slot.restarts > 0},
            folder=str(self._folder.path),
            inputs=self._inputs(slot),
            awaited={port: plan.awaited(Ref(node.name, port)) for port in ports},
            listeners={port: plan.listeners(Ref(node.name, port)) for port in node.node_class.outputs},
            merges=node.merges,
            reads_journals=plan.reads_journals(node),
            priority=None if plan.priority == "normal" else "normal" if node.is_monitor else "high",
            journal_seconds=plan.journal_seconds,
            identity=self._identity,
            network=plan.network,
            outlets=plan.outlets,
            peers=plan.peers,
            run_has_begun=run_has_begun,
            length=plan.length,
            lease=str(self.leases.by_node[node.name].path) if node.is_actuator else None,
            keeps_lease=node.keeps_lease,
        )

    def slots_in(self, process: WorkerProcess) -> list[Slot]:
        return [self.slots[name] for name in process.nodes if self.slots[name].process is process]

    def update_writers(self, slot: Slot) -> None:
        """A writer does not wait for a reader that is final, nor a reader for such a writer."""
        for port in slot.node.node_class.outputs if slot.is_final and slot.process is None else ():
            mark_down(self._folder.journals, str(Ref(slot.name, port)))
        for bookmark in self._bookmarks[slot.name].values():
            bookmark.release(slot.is_final)

    def watch(self, run_has_begun: bool) -> None:
        now, away, self._watched_at = time.monotonic(), uptime() - self._watched_at, uptime()
        if away > SUSPENDED_AFTER_S and run_has_begun:
            self._report(warning(f"the supervisor stood still for {away:.1f} s"))
        for slot in self.slots.values():
            if slot.watch(now, away > SUSPENDED_AFTER_S) and slot.process:
                # One that holds the interpreter silences them all, and any may be the first to be missed.
                for each in self.slots_in(slot.process):
                    each.blame_if_silent(now, share=0.5)
            if slot.restart_at is not None and now >= slot.restart_at:
                self.start(slot, run_has_begun)
        # Warming a spare takes a core, which a node that is starting needs more.
        if run_has_begun and not any(
            each.process and each.state is State.STARTING for each in self.slots.values()
        ):
            self._launcher.keep_spare()

    def end_streams_of_absent(self) -> None:
        """Each node stops at the end of its inputs. Those ends have to come from us where a node is gone."""
        for slot in self.slots.values():
            slot.give_up_if_absent()
            if slot.is_final and slot.process is None and slot.name not in self._ended:
                self._ended.add(slot.name)
                self.update_writers(slot)
                for port in slot.node.node_class.outputs:
                    end_abandoned(self._folder.journals, str(Ref(slot.name, port)))

    def close(self) -> set[Path]:
        """Returns the journals with samples that a recorder has not written."""
        for slot in self.slots.values():
            slot.send("abort")
        self._launcher.close(ABORT_PATIENCE_S)
        unrecorded = set()
        for name, slot in self.slots.items():
            for source, bookmark in self._bookmarks[name].items() if slot.node.node_class.records else ():
                with contextlib.suppress(OSError):
                    for path in epoch_paths(self._folder.journals, source):
                        if (journal := Journal(path)).head > max(bookmark.consumed, journal.first):
                            unrecorded.add(path)
        self._bookmarks = {name: {} for name in self.slots}  # Windows cannot remove a file that is mapped
        return unrecorded
