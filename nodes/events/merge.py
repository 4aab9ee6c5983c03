"""Several streams of events as one."""

from ...runtime import Chunk, LabelSets, Node
from ..signal.common import Label


class Merge(Node):
    """One stream with the events of all its inputs, in order. At equal stamps they come as listed."""

    inputs = {"*": "events"}
    outputs = {"events": "events"}
    in_order = True

    rename: dict[Label, Label] = {}
    """New labels for old, such as {threshold: seizure}. Others stay."""

    def labels_sent(self, heard: LabelSets) -> LabelSets:
        if None in heard.values():
            return {}
        every = [label for labels in heard.values() for label in labels or ()]
        return {"events": [self.rename.get(label, label) for label in every]}

    def labels_awaited(self) -> LabelSets:
        return {"*": list(self.rename)}

    def process(self, chunk: Chunk) -> Chunk:
        return Chunk.events(chunk.times, [self.rename.get(label, label) for label in chunk.labels])


NODE_TYPES = {"merge": Merge}
