"""`lslgraph repair`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...runtime.contract.errors import UserError

if TYPE_CHECKING:
    from ...drivers.files.xdf.repair import Repair

SUFFIX = "-repaired.xdf"


def repair(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An XDF file, or a run folder.")],
    output: Annotated[
        Path | None, typer.Argument(metavar="OUTPUT", help=f"The copy. By default <name>{SUFFIX}.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="OUTPUT", help="The copy, as an option.")
    ] = None,
) -> None:
    """Write a loadable copy of an XDF file that is cut off or damaged. The original is not changed.

    In a run folder, it adds what the recorder could not write and the journals still hold.
    """
    if output and out:
        raise UserError(f"the copy is named twice, as {output} and as --out {out}. Give one of them")
    try:
        copies = _name_copies(file, output or out)
    except OSError as error:
        raise UserError(f"{error.filename}: {error.strerror}. Check the path and its permissions") from None
    problems = []
    for original, copy in copies.items():
        try:
            _report(original, copy, _repair_with_progress(original, copy))
        except UserError as error:
            problems.append(str(error))  # one hopeless file must not keep the others from being repaired
    if problems:
        raise UserError("\n".join(problems))


def _name_copies(file: Path, output: Path | None) -> dict[Path, Path]:
    originals = [file]
    if file.is_dir():
        found = (path for path in file.rglob("*") if path.suffix.lower() == ".xdf" and path.is_file())
        originals = sorted(path for path in found if not path.name.endswith(SUFFIX))
        if not originals:
            raise UserError(f"{file} holds no .xdf file. Name a recording or the folder of a run")
    if output is None or output.is_dir():
        return {path: (output or path.parent) / (path.stem + SUFFIX) for path in originals}
    if len(originals) > 1:
        names = ", ".join(str(path.relative_to(file)) for path in originals)
        raise UserError(f"{file} holds several recordings: {names}. Name one, or leave out {output}")
    return {originals[0]: output}


def _repair_with_progress(original: Path, copy: Path) -> "Repair":
    from ...drivers.files.errors import RecordingError
    from ...drivers.files.xdf.repair import repair_xdf
    from ..progress import progress_bar
    from ..unrecorded import supplements

    notices: list[str] = []
    with progress_bar("Repairing") as advance:
        try:
            result = repair_xdf(original, copy, advance, supplements(original, notices))
        except RecordingError as error:
            raise UserError(str(error)) from None
    result.notices += notices
    return result


def _report(original: Path, copy: Path, result: "Repair") -> None:
    from ..columns import print_columns

    rows = [["stream", "channels", "samples", "seconds", "footer"]]
    for stream in result.streams:
        seconds = stream.last_stamp - stream.first_stamp
        span = f"{seconds:,.3f}" if seconds >= 0 else "? (its clock went back)"
        sizes = [str(stream.header.layout.width), f"{stream.count:,}", span]
        rows.append([stream.header.name, *sizes, "kept" if stream.has_own_footer else "written"])
    if result.streams:
        print_columns(rows)
    else:
        print(f"{original} holds no whole stream header, so the copy has no streams.")
    for notice in result.notices:
        print(f"notice: {notice}")
    skipped = f"{result.skipped_bytes:,} bytes" if result.skipped_bytes else "Nothing"
    print(f"Wrote {copy}. {skipped} of {original.name} had to be left out.")
