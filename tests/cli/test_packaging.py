import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_lists_every_package():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    found = {
        ".".join(["lslgraph", *path.parent.relative_to(ROOT).parts])
        for folder in settings["package-dir"].values()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found
    assert not found - set(settings["packages"])
