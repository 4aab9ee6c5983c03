"""Run lslgraph and its peers on the same work, in turns, and print how they compare."""

import argparse
import json
import os
import platform
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

import isolation
import process_tree
import report
import trial
from contenders import BUILD, CONTENDERS, Contender


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=4.0, help="measured time, after the warm-up")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", metavar="NAME[,NAME]", default=",".join(CONTENDERS), help="of %(default)s")
    parser.add_argument("--work", choices=list(report.MEASURES), help="default: all")
    parser.add_argument("--json", metavar="FILE", type=Path, default=BUILD / "peers.json")
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    options.only = list(dict.fromkeys(options.only.split(",")))
    if unknown := [name for name in options.only if name not in CONTENDERS]:
        parser.error(f"no contender '{unknown[0]}': choose from {', '.join(CONTENDERS)}")
    if not options.seconds > 0 or options.rounds < 1:
        parser.error("--seconds and --rounds must be above zero")
    return options


def run_round(contenders: list[Contender], work: str, number: int, seconds: float) -> report.Round:
    results: report.Round = {}
    shift = number % len(contenders)
    for contender in contenders[shift:] + contenders[:shift]:
        print(f"{work}, round {number + 1}: {contender.name}", file=sys.stderr)
        try:
            results[contender.name] = trial.run(contender, work, seconds)
        except trial.TrialError as error:
            print(f"{contender.name} failed: {error}", file=sys.stderr)
            results[contender.name] = {"error": str(error)}
    return results


def compare(contenders: list[Contender], options: argparse.Namespace) -> bool:
    """Whether every trial gave a result."""
    record: dict[str, Any] = {
        "seconds": options.seconds,
        "warm_up_s": trial.WARM_UP_S,
        "machine": {
            "system": platform.platform(),
            "cores": len(os.sched_getaffinity(0)),
            "python": platform.python_version(),
        },
        "versions": {contender.name: contender.versions() for contender in contenders},
        "rounds": {},
        "summary": {},
    }
    options.json.parent.mkdir(parents=True, exist_ok=True)
    for work in [options.work] if options.work else report.MEASURES:
        rounds = record["rounds"][work] = []
        for number in range(options.rounds):
            rounds.append(
                run_round([each for each in contenders if work in each.works], work, number, options.seconds)
            )
            record["summary"][work] = report.summarise(work, rounds)
            options.json.write_text(json.dumps(record, indent=1) + "\n")
    for work, summary in record["summary"].items():
        report.show(work, summary)
    print(f"\nMedian (min-max) over rounds. Every round is in {options.json}")
    every_round = [turns for rounds in record["rounds"].values() for turns in rounds]
    return not any("error" in result for turns in every_round for result in turns.values())


def main() -> None:
    options = parse_arguments()
    contenders = [CONTENDERS[name] for name in options.only]
    if not options.isolated:
        for contender in contenders:
            try:
                contender.install()
            except subprocess.CalledProcessError:
                sys.exit(f"Could not install {contender.name}. Leave it out with --only.")
        isolation.enter([sys.executable, *sys.argv, "--isolated"])
    isolation.require()
    process_tree.adopt_orphans()
    # Each of these unwinds the trial, which ends its processes.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: sys.exit(128 + received))
    sys.exit(0 if compare(contenders, options) else 1)


if __name__ == "__main__":
    main()
