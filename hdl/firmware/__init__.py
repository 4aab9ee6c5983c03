"""Builds the FX2's firmware with sdcc."""

import subprocess
from pathlib import Path

from ...drivers.fpga.protocol import PRODUCT_ID, VENDOR_ID

# The smallest FX2 has 8 KB, which code and data share.
MEMORY = ["--code-size", "0x1800", "--xram-loc", "0x1800", "--xram-size", "0x800"]


def build(folder: Path) -> Path:
    """The Intel HEX file."""
    folder.mkdir(parents=True, exist_ok=True)
    ids = [f"-DVENDOR_ID={VENDOR_ID}", f"-DPRODUCT_ID={PRODUCT_ID}"]
    source, image = Path(__file__).with_name("fx2.c"), folder / "fx2.ihx"
    subprocess.run(["sdcc", "-mmcs51", "--Werror", *MEMORY, *ids, "-o", image, source], check=True)
    return image
