"""Run the demo and the quick tests on the lowest versions that pyproject.toml allows, and on the newest.

Each gets a fresh environment under build/versions/. A Python that is not named is looked for on the PATH, and
else taken from conda-forge with micromamba.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
WORK = CHECKOUT / "build" / "versions"
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PYTHONS = {"lowest": PROJECT["requires-python"].removeprefix(">="), "newest": "3.15"}
EXTRAS = "test,brainflow,sound,formats,hdl"

# Under tests/, without those marked slow: the users of each dependency, but few that start whole runs.
QUICK_TESTS = {
    "PySide6, pyqtgraph": "nodes/viewer",
    "PyYAML, pydantic, networkx": "runtime/contract runtime/graph released",
    "typer, rich": "cli/commands/test_check.py cli/commands/test_schema.py",
    "scikit-learn, pyriemann": "nodes/decoding nodes/epochs",
    "MNE, h5py, file formats": "drivers/files drivers/electrodes nodes/nirs",
    "MNE-BIDS": "cli/commands/test_export.py cli/commands/test_export_runs.py",
    "matplotlib, timescoring": "cli/test_draw.py cli/commands/test_score.py",
    "pyserial, libusb, python-osc": "drivers/links nodes/outputs/test_osc_output.py",
    "BrainFlow, sounddevice": "nodes/instruments/test_brainflow.py drivers/sound",
    "pylsl, psutil": "runtime/transport runtime/supervisor/test_template.py",
    "NumPy, SciPy": "nodes/signal nodes/laplacian nodes/phase nodes/spikes nodes/detection",
    "Amaranth": "hdl/test_detector.py hdl/test_verilog.py",
}
# Old libraries call what their own newest dependencies have since deprecated. Users see none of these.
OLD_WARNINGS = [f"-Wignore::{kind}Warning" for kind in ("Deprecation", "PendingDeprecation", "Import")]


def floors() -> list[str]:
    """Pins, and not a resolver's lowest choice, so that floors that contradict one another fail."""
    groups = PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()
    bounds = (re.match(r"([\w.-]+)[^;]*>=([\w.]+)", each) for group in groups for each in group)
    return sorted({f"{bound[1]}=={bound[2]}" for bound in bounds if bound})


def call(*command: str | Path) -> None:
    subprocess.run(command, cwd=CHECKOUT, check=True)


def find_python(version: str) -> str | Path:
    if f"{sys.version_info.major}.{sys.version_info.minor}" == version:
        return sys.executable
    # pyenv puts a program of that name on the PATH even for a version that it will not run.
    if (found := shutil.which(f"python{version}")) and not subprocess.run([found, "-V"]).returncode:
        return found
    prefix = WORK / f"python{version}"
    python = prefix / ("python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        if not shutil.which("micromamba"):
            sys.exit(f"There is no python{version}, and no micromamba to fetch it. Name one: see --help")
        call("micromamba", "create", "-q", "-y", "-p", prefix, "-c", "conda-forge", f"python={version}")
    return python


def check(end: str, base: str | Path, pytest_options: list[str]) -> None:
    call(base, "-m", "venv", "--clear", WORK / end)
    python = WORK / end / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    (pins := WORK / end / "pins.txt").write_text("\n".join(floors() if end == "lowest" else []), "utf-8")
    pip = python, "-m", "pip", "--disable-pip-version-check"
    call(*pip, "install", "--quiet", "--constraint", pins, "--editable", f".[{EXTRAS}]")
    call(python, "--version")
    call(*pip, "list", "--format", "freeze")
    call(python, CHECKOUT / ".ci" / "demo_check.py")
    tests = [f"tests/{path}" for paths in QUICK_TESTS.values() for path in paths.split()]
    warnings = OLD_WARNINGS if end == "lowest" else []
    call(python, "-m", "pytest", "-q", "-m", "not slow", *warnings, *pytest_options, *tests)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to pytest.")
    parser.add_argument("--only", choices=PYTHONS)
    for end, version in PYTHONS.items():
        parser.add_argument(f"--{end}", metavar="PYTHON", help=f"in place of Python {version}")
    options, pytest_options = parser.parse_known_args()
    failures = []
    for end in [options.only] if options.only else PYTHONS:
        print(f"== The {end} versions", flush=True)
        try:
            check(end, getattr(options, end) or find_python(PYTHONS[end]), pytest_options)
        except (subprocess.CalledProcessError, OSError) as error:
            failures.append(f"The {end} versions failed: {error}")
    sys.exit("\n".join(failures) or None)


if __name__ == "__main__":
    main()
