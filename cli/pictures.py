"""Saves a figure under the name that the user gave, or puts it in a page."""

import base64
import io
from pathlib import Path
from typing import TYPE_CHECKING

from ..runtime.contract.errors import UserError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENDINGS = (".png", ".svg", ".pdf")


def check_ending(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise UserError(f"cannot draw to {path}. End its name with one of {', '.join(ENDINGS)}")


def as_html(figure: "Figure", alt: str) -> str:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=90)
    return f'<img alt="{alt}" src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'


def save(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise UserError(
            f"cannot write {path}: {error.strerror}. Check the folder and its permissions"
        ) from None
