"""Which nodes may share a process."""

import collections
from collections.abc import Iterator, Mapping

from ..contract.actuator import acts_on_subject
from ..contract.node import trait
from .plan import PlannedNode

# A chunk is handed on by one call within another, and Python allows a thousand of those.
MOST_SHARING = 50


def sharing_faults(nodes: Mapping[str, PlannedNode]) -> Iterator[tuple[str, str]]:
    """Each node that cannot be where it is, with the reason."""
    processes: dict[str, list[PlannedNode]] = collections.defaultdict(list)
    for node in nodes.values():
        if node.section.process:
            processes[node.section.process].append(node)
    for process, members in processes.items():
        first, *others = members
        if len(members) > MOST_SHARING:
            yield (
                others[-1].name,
                f"the process '{process}' has {len(members)} nodes. The limit is {MOST_SHARING}",
            )
        for node in members if others else ():
            actor = next(
                (each for each in members if each is not node and acts_on_subject(each.node_class)), None
            )
            if node.is_monitor or trait(node.node_class, "_has_window"):
                yield node.name, "a node with a window needs a process to itself. Remove its `process`"
            elif node.section.host != first.section.host:
                yield node.name, f"it cannot share a process with '{first.name}', which is on another host"
            elif actor and (node.code_files or not node.location.startswith("lslgraph.")):
                yield (
                    node.name,
                    (
                        f"it is not built in, so it cannot share a process with '{actor.name}', "
                        "which acts on the subject. Remove the `process` of one of them"
                    ),
                )
