"""Runs a plan, live or offline, in a run folder of its own."""

from pathlib import Path

from .errors import UserError
from .graph.plan import Plan
from .manifest import write_manifest
from .outcome import Observer, Outcome
from .run_folder import RunFolder


def prepare_folder(plan: Plan, out: Path | None) -> RunFolder:
    folder = RunFolder.create(plan.name, out, [file for node in plan.nodes.values() for file in node.files])
    try:
        write_manifest(plan, folder)
    except OSError as error:
        raise UserError(
            f"cannot write in {folder.path}: {error.strerror}. Choose another with --out"
        ) from None
    return folder


def launch(plan: Plan, folder: RunFolder, observer: Observer) -> Outcome:
    # Imported here, so that an offline run never loads liblsl.
    if plan.options.offline:
        from .offline import OfflineRun

        return OfflineRun(plan, folder, observer).run()
    from .supervisor.supervisor import Supervisor

    return Supervisor(plan, folder, observer).run()
