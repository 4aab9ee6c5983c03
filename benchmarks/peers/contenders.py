"""Who takes part, how each is installed, and the command that starts it."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
BUILD = HERE.parents[1] / "build" / "bench"
OURS, BASELINE = "lslgraph", "pylsl"


@dataclass(frozen=True)
class Contender:
    """`command` starts with a program of the environment, and runs in a copy of `folder`."""

    name: str
    command: str
    requirements: tuple[str, ...] = ()
    works: tuple[str, ...] = ("latency", "busy", "throughput")

    @property
    def program(self) -> str:
        """Its name, without the arrangement."""
        return self.name.partition("-")[0]

    @property
    def folder(self) -> Path:
        return HERE / f"{self.program}_chain"

    @property
    def bin(self) -> Path:
        return BUILD / self.program / "bin" if self.requirements else Path(sys.executable).parent

    def arguments(self, work: str) -> list[str]:
        program, *rest = self.command.format(work="latency" if work == "busy" else work).split()
        return [str(self.bin / program), *rest]

    def install(self) -> None:
        stamp, wanted = self.bin.parent / "requirements.installed", " ".join(self.requirements)
        if not wanted or (stamp.exists() and stamp.read_text() == wanted):
            return
        print(f"Installing {wanted}", flush=True)
        subprocess.run([sys.executable, "-m", "venv", self.bin.parent], check=True)
        self._pip("install", "--quiet", *self.requirements)
        stamp.write_text(wanted)

    def versions(self) -> dict[str, str]:
        return {row["name"]: row["version"] for row in json.loads(self._pip("list", "--format=json"))}

    def _pip(self, *arguments: str) -> bytes:
        command = [self.bin / "python", "-m", "pip", "--disable-pip-version-check", *arguments]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


EZMSG, TIMEFLUX = ("ezmsg==3.9.0", "numpy"), ("timeflux==0.17.2",)
CONTENDERS = {
    contender.name: contender
    for contender in (
        Contender(OURS, "lslgraph run {work}.yaml --out run"),
        Contender("lslgraph-one", "lslgraph run {work}.yaml --out run --var process=one"),
        Contender("lslgraph-high", "lslgraph run {work}.yaml --out run --var priority=high", works=("busy",)),
        Contender(
            "lslgraph-one-high",
            "lslgraph run {work}.yaml --out run --var process=one --var priority=high",
            works=("busy",),
        ),
        Contender("pylsl", "python chain.py", ("pylsl>=1.18.6", "numpy")),
        Contender("dora", "dora run {work}.yaml", ("dora-rs==1.1.0", "dora-rs-cli==1.1.0", "numpy")),
        Contender("ezmsg", "python chain.py", EZMSG),
        Contender("ezmsg-one", "python chain.py --one-process", EZMSG, ("latency", "throughput")),
        Contender("timeflux", "timeflux {work}.yaml", TIMEFLUX, ("latency", "throughput")),
        Contender("timeflux-one", "timeflux one_process.yaml", TIMEFLUX, ("latency",)),
    )
}
