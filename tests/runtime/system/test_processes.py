import subprocess
import sys

import pytest

from lslgraph.runtime.system.processes import describe_exit, uptime


def test_uptime_is_shared_between_processes():
    code = "from lslgraph.runtime.system.processes import uptime; print(uptime())"
    assert uptime() < float(subprocess.check_output([sys.executable, "-c", code])) < uptime()


def test_uptime_is_fine_enough_to_put_two_commands_in_order():
    def step():
        began = uptime()
        while (now := uptime()) == began:
            pass
        return now - began

    assert min(step() for _ in range(20)) < 1e-4


@pytest.mark.parametrize(("status", "words"), [(3, "with status 3"), (3221225477, "exception 0xC0000005")])
def test_an_exit_status_is_given_as_people_would_search_for_it(status, words):
    assert describe_exit(status).endswith(words)
