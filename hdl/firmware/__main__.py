import shutil
import sys
from pathlib import Path

from . import build

if shutil.which("sdcc") is None:
    sys.exit("the firmware needs the compiler sdcc. On Debian or Ubuntu: apt-get install sdcc")
print(build(Path("build", "firmware")))
