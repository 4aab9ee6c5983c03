"""A lab of network namespaces on one switch, with a real sshd on each host and multicast blocked."""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import psutil
import pytest

from .live import LSLGRAPH, LiveRun, wait_for

SSHD = "/usr/sbin/sshd"
ADDRESSES = {"main": "10.77.0.1", "amp": "10.77.0.2", "proc": "10.77.0.3", "rec": "10.77.0.4"}
CLOCK_AHEAD_S = {"amp": 1000}
NO_MULTICAST = """
table inet lab {
    chain output { type filter hook output priority 0; ip daddr { 224.0.0.0/4, 255.255.255.255 } drop; ip6 daddr ff00::/8 drop; }
    chain input { type filter hook input priority 0; }
}
"""  # noqa: E501


def require_lab():
    missing = [tool for tool in ("ip", "nft", "ssh", "unshare", "tcpdump", SSHD) if not shutil.which(tool)]
    if sys.platform != "linux" or os.geteuid() != 0 or missing:
        reason = f"needs Linux, root, and {', '.join(missing) or 'network namespaces'}"
        (pytest.fail if os.environ.get("LSLGRAPH_REQUIRE_LAB") else pytest.skip)(reason)


class Lab:
    """`main` launches. `amp`'s clock is 1,000 s ahead, in a time namespace."""

    def __init__(self, folder):
        require_lab()
        self.folder, self._name, self._runs = Path(folder), f"lslgraph-{uuid.uuid4().hex[:8]}", []
        self._undo = contextlib.ExitStack()

    def __enter__(self):
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._undo)
            self._add_namespace("switch")
            self.run("switch", "ip", "link", "add", "switch", "up", "type", "bridge")
            self._make_keys()
            for host in ADDRESSES:
                self._add_host(host)
            on_failure.pop_all()
        return self

    def __exit__(self, *_):
        for run in self._runs:
            run.kill_everything()
        self._undo.close()

    def on(self, host):
        """What to put before a command to run it on a host, with our ssh configuration."""
        path = f"{self.folder / 'bin'}{os.pathsep}{os.environ['PATH']}"
        return ["ip", "netns", "exec", f"{self._name}-{host}", "env", f"PATH={path}"]

    def run(self, host, *command, check=True, **options):
        return subprocess.run(
            [*self.on(host), *map(str, command)], capture_output=True, text=True, check=check, **options
        )

    def lslgraph(self, *arguments, host="main"):
        return self.run(host, LSLGRAPH, *arguments, check=False, timeout=110)

    def start(self, graph, *arguments):
        self._runs.append(
            LiveRun(graph, self.folder / f"run{len(self._runs)}", *arguments, prefix=self.on("main"))
        )
        return self._runs[-1]

    def hosts(self, grace=60, python=sys.executable):
        """The value of a graph's `hosts`."""
        entries = [
            f"{host}: {{ssh: {host}, python: '{python}', folder: '{self.folder / host}', grace: {grace}}}"
            for host in list(ADDRESSES)[1:]
        ]
        return "{" + ", ".join(entries) + "}"

    def set_link(self, host, is_up):
        self.run(
            "switch", "ip", "link", "set", f"to-{host}", *(["master", "switch"] if is_up else ["nomaster"])
        )

    def processes(self, host):
        """Everything that runs in a host's namespace, which only we have put anything into."""
        listed = subprocess.run(
            ["ip", "netns", "pids", f"{self._name}-{host}"], capture_output=True, text=True
        )
        found = []
        for pid in listed.stdout.split():
            with contextlib.suppress(psutil.NoSuchProcess):
                process = psutil.Process(int(pid))
                process.command = " ".join(process.cmdline())
                found.append(process)
        return found

    def _add_namespace(self, host):
        subprocess.run(["ip", "netns", "add", f"{self._name}-{host}"], check=True)
        self._undo.callback(self._remove_namespace, host)
        self.run(host, "ip", "link", "set", "lo", "up")

    def _remove_namespace(self, host):
        for process in self.processes(host):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        subprocess.run(["ip", "netns", "delete", f"{self._name}-{host}"], check=True)

    def _make_keys(self):
        for key in ("host_key", "user_key"):
            subprocess.run(
                ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / key], check=True
            )
        (self.folder / "known_hosts").write_text("10.77.0.* " + (self.folder / "host_key.pub").read_text())
        names = "".join(f"Host {host}\nHostName {address}\n" for host, address in ADDRESSES.items())
        common = (
            f"Host *\nIdentityFile {self.folder}/user_key\nUserKnownHostsFile {self.folder}/known_hosts\n"
        )
        (self.folder / "ssh_config").write_text(names + common + "RemoteCommand tmux\nRequestTTY force\n")
        wrapper = self.folder / "bin" / "ssh"
        wrapper.parent.mkdir()
        wrapper.write_text(
            f'#!/bin/sh\nexec {shutil.which("ssh")} -F {shlex.quote(str(self.folder))}/ssh_config "$@"\n'
        )
        wrapper.chmod(0o755)

    def _add_host(self, host):
        self._add_namespace(host)
        peer = "peer", "name", "eth0", "netns", f"{self._name}-{host}"
        self.run("switch", "ip", "link", "add", f"to-{host}", "up", "master", "switch", "type", "veth", *peer)
        self.run(host, "ip", "address", "add", f"{ADDRESSES[host]}/24", "dev", "eth0")
        self.run(host, "ip", "link", "set", "eth0", "up")
        self.run(host, "nft", "-f", "-", input=NO_MULTICAST)
        if host == "main":
            return
        Path("/run/sshd").mkdir(exist_ok=True)
        settings = {
            "HostKey": self.folder / "host_key",
            "AuthorizedKeysFile": self.folder / "user_key.pub",
            "PidFile": self.folder / f"{host}.pid",
            "StrictModes": "no",
            "PasswordAuthentication": "no",
            "SetEnv": f"LSLGRAPH_CONTROL_DIR={self._undo.enter_context(tempfile.TemporaryDirectory())}",
        }
        clock = (
            ["unshare", "--time", "--fork", "--monotonic", str(CLOCK_AHEAD_S[host])]
            if host in CLOCK_AHEAD_S
            else []
        )
        options = [f"-o{key}={value}" for key, value in settings.items()]
        sshd = subprocess.Popen([*self.on(host), *clock, SSHD, "-D", "-f", os.devnull, *options])
        self._undo.callback(sshd.wait)
        self._undo.callback(sshd.kill)
        wait_for((self.folder / f"{host}.pid").exists, "sshd")
