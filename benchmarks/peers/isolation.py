"""A network namespace with only loopback. The peers look for others on every interface they find."""

import os
import socket
import subprocess
import sys
from typing import NoReturn

import psutil

REFUSAL = "The peers run only in a network namespace with nothing but loopback"


def enter(command: list[str]) -> NoReturn:
    """Replace this process by `command` in a new namespace."""
    options = ["-n"] if os.geteuid() == 0 else ["-r", "-n"]
    prefix = ["unshare", *options, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    try:
        attempt = subprocess.run([*prefix, "true"], capture_output=True, text=True)
        trouble = (attempt.stderr.strip() or "unshare failed") if attempt.returncode else ""
    except OSError as error:
        trouble = str(error)
    if trouble:
        sys.exit(
            f"{REFUSAL}, and none could be made: {trouble}\n"
            "This needs Linux with `unshare` and `ip`, and either root or unprivileged user namespaces."
        )
    os.execvp(prefix[0], [*prefix, *command])


def require() -> None:
    """Exit unless loopback is the only interface that is up."""
    states = psutil.net_if_stats()
    up = [name for _, name in socket.if_nameindex() if name not in states or states[name].isup]
    if up != ["lo"]:
        sys.exit(f"{REFUSAL}, but the interfaces here are: {', '.join(up) or 'none'}.")
