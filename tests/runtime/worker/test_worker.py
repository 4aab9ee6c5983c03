from types import SimpleNamespace

import pytest

from lslgraph.runtime import Node, command
from lslgraph.runtime.system.mailbox import Mailbox
from lslgraph.runtime.worker.worker import Worker


class Armable(Node):
    armed: bool = False

    @command
    def arm(self):
        self.armed = True

    @command
    def disarm(self):
        self.armed = False


@pytest.mark.parametrize(
    "later", [{"kind": "abort"}, {"kind": "send", "command": "disarm", "arguments": [], "id": 2}]
)
def test_an_arm_that_waits_for_catching_up_cannot_undo_a_later_disarm(later):
    node, sent, messages = Armable(), [], Mailbox()
    post = SimpleNamespace(send=lambda kind, **fields: sent.append(fields), messages=messages)
    worker = Worker(SimpleNamespace(keeps_lease=False), post)
    worker._pulse = lambda: None
    worker.live = SimpleNamespace(
        runner=SimpleNamespace(node=node, require_started=lambda: None),
        catch_up=SimpleNamespace(is_behind=True),
        checkpoint=lambda wait: None,
        newest_stamp=lambda: 0,
    )
    for message in ({"kind": "send", "command": "arm", "arguments": [], "id": 1}, later):
        messages.put(message)
        worker._take_messages()
    worker.live.catch_up.is_behind = False
    worker._take_messages()
    assert not node.armed
    assert "disarmed before" in sent[0]["error"]
