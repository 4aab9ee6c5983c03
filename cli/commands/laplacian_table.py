"""`lslgraph laplacian-table`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..columns import print_columns
from ..pictures import check_ending, save

if TYPE_CHECKING:
    from ...nodes.laplacian.comparison import Cell


def laplacian_table(
    draw: Annotated[
        Path | None, typer.Option("--draw", metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
    ] = None,
    seed: Annotated[int, typer.Option("--seed", min=0, metavar="N", help="The seed of the noise.")] = 0,
) -> None:
    """Compare tripolar and spline Laplacians. It repeats the published test on a four-sphere head."""
    if draw:
        check_ending(draw)
    from ...nodes.laplacian.comparison import CONDITIONS, PUBLISHED, compare

    table = compare(seed)
    rows = [["electrodes", "", *CONDITIONS]]
    for count, row in table.items():
        rows.append([str(count), "computed", *(f"{c.tripolar:.2f} / {c.spline:.2f}" for c in row.values())])
        rows.append(["", "published", *(f"{ring:.2f} / {spline:.2f}" for ring, spline in PUBLISHED[count])])
    print("Mean correlation with the exact Laplacian, tripolar / spline\n")
    print_columns(rows)
    if draw:
        _draw(table, draw)
        print(f"\nWrote {draw}.")


def _draw(table: dict[int, dict[str, "Cell"]], path: Path) -> None:
    # A bare Figure, unlike pyplot, never looks for a display.
    from matplotlib.figure import Figure

    from ...nodes.laplacian.comparison import CONDITIONS, PUBLISHED

    figure = Figure(figsize=(11, 3.8), layout="constrained")
    counts = [str(count) for count in table]
    for column, condition in enumerate(CONDITIONS):
        axes = figure.add_subplot(1, len(CONDITIONS), column + 1)
        for place, (method, colour) in enumerate({"tripolar": "#0072b2", "spline": "#d55e00"}.items()):
            computed = [getattr(row[condition], method) for row in table.values()]
            published = [PUBLISHED[count][column][place] for count in table]
            axes.plot(counts, computed, "o-", color=colour, label=method)
            axes.plot(counts, published, "s:", color=colour, fillstyle="none", label=f"{method}, published")
        axes.set(title=condition, xlabel="electrodes", ylim=(0, 1.05))
        axes.grid(axis="y", alpha=0.3)
    figure.axes[0].set_ylabel("correlation with the exact Laplacian")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(figure, path)
