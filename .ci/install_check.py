"""Install from a wheel and from a git URL into clean environments, and use each as a new user would.

Both are made from a fresh commit of the tree, so that no ignored file can hide a missing one.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
    "LSLAPICFG": str(CHECKOUT / "tests" / "support" / "loopback.cfg"),
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
}
PLUGIN_GRAPH = """nodes:
  eeg: {type: sim_eeg}
  smooth: {type: lab_smoother, input: eeg}
  recorder: {type: recorder, input: all}
"""


def call(folder: Path, *command: str | Path) -> str:
    result = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, capture_output=True, errors="replace", timeout=600
    )
    if result.returncode:
        words = " ".join(map(str, command))
        sys.exit(f"{words} ended with status {result.returncode}:\n{result.stdout}{result.stderr}")
    return result.stdout


def record(scripts: Path, *arguments: str | Path) -> None:
    folder = Path(tempfile.mkdtemp(dir=scripts.parents[1]))
    call(folder, scripts / "lslgraph", *arguments, "--headless")
    label = f"{scripts.parent.name}: lslgraph {' '.join(map(str, arguments))}"
    # Only a file that was closed properly has footers.
    if not any(b"<sample_count>" in path.read_bytes() for path in folder.rglob("*.xdf")):
        sys.exit(f"{label} left no finished recording")
    print(f"ok  {label}", flush=True)


def install(folder: Path, url: str) -> Path:
    call(folder.parent, sys.executable, "-m", "venv", folder)
    scripts = folder / ("Scripts" if sys.platform == "win32" else "bin")
    # One graph needs BrainFlow even with --sim. Older pip refuses an extra on a git+file URL.
    call(folder, scripts / "python", "-m", "pip", "install", "--no-compile", url, "brainflow")
    return scripts


def installed_files(scripts: Path) -> dict[Path, bytes]:
    (package,) = scripts.parent.glob("**/site-packages/lslgraph")
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*") if path.is_file()}


def commit_tree(root: Path) -> Path:
    """The tree need not be a repository itself."""
    call(root, "git", "init", "--bare", "repository")
    git = "git", f"--git-dir={root / 'repository'}", f"--work-tree={CHECKOUT}"
    call(CHECKOUT, *git, "add", "--all")
    call(
        CHECKOUT, *git, "-c", "user.name=check", "-c", "user.email=", "commit", "--no-gpg-sign", "-m", "tree"
    )
    return root / "repository"


def from_wheel(root: Path, repository: Path) -> Path:
    call(root, "git", "clone", repository, "source")
    call(root, sys.executable, "-m", "pip", "wheel", "--no-deps", root / "source")
    (wheel,) = root.glob("*.whl")
    return install(root / "wheel", wheel.as_uri())


def use_plugin(root: Path, scripts: Path) -> None:
    call(root, scripts / "lslgraph", "new", "plugin", "lab_smoother")
    call(root, scripts / "python", "-m", "pip", "install", root / "lab_smoother")
    (graph := root / "plugin.yaml").write_text(PLUGIN_GRAPH, encoding="utf-8")
    record(scripts, "run", graph, "--duration", "1")


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary, ThreadPoolExecutor(4) as pool:
        root = Path(temporary)
        repository = commit_tree(root)
        wheel = pool.submit(from_wheel, root, repository)
        git = pool.submit(install, root / "git", f"git+{repository.as_uri()}")
        installs = wheel.result(), git.result()
        if different := installed_files(installs[0]).items() ^ installed_files(installs[1]).items():
            sys.exit(f"The two installs differ in {sorted({str(path) for path, _ in different})}")
        # The demos go first, as they mostly wait and the rest can run meanwhile.
        jobs = [pool.submit(record, scripts, "demo") for scripts in installs]
        jobs += [
            pool.submit(record, installs[0], "run", graph.stem, "--sim", "--duration", "1")
            for graph in sorted((root / "source" / "graphs").glob("*.yaml"))
        ]
        for job in jobs:
            job.result()
        use_plugin(root, installs[0])


if __name__ == "__main__":
    main()
