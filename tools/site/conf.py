"""Sphinx's settings for `make docs`. What only the site needs is added here, and the pages stay plain."""

import re
import shutil
import tomllib
from pathlib import Path

import mermaidx
from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]

project = "lslgraph"
release = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**"]
exclude_patterns = [".*", "build", "runs"]
extensions = ["myst_parser"]
myst_heading_anchors = 3
smartquotes = False  # they would turn --sim into a dash
highlight_language = "none"

html_theme = "furo"
html_title = f"lslgraph {release}"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = html_use_index = False
html_show_search_summary = False  # a browser will not fetch the excerpts from a folder


def add_contents(_app: Sphinx, name: str, source: list[str]) -> None:
    """The pages that an index links to in its tables are its children in the side bar."""
    if not name.endswith(("README", "reference/instruments")):
        return
    rows = re.findall(r"^\|.*", source[0], re.MULTILINE)
    pages = re.findall(r"\]\(([^)#]+)\.md\)", "".join(rows))
    if name == root_doc:
        pages.append("CHANGELOG")
    source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])


def draw_diagrams(_app: Sphinx, _name: str, source: list[str]) -> None:
    """As SVG, since Mermaid's own script would be fetched from another host."""

    def drawn(block: re.Match[str]) -> str:
        svg = mermaidx.render(block[1]).svg().replace("my-svg", f"diagram-{block.start()}")
        return f'```{{raw}} html\n<div class="diagram">{svg}</div>\n```'

    source[0] = re.sub(r"^```mermaid\n(.*?)^```", drawn, source[0], flags=re.MULTILINE | re.DOTALL)


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("source-read", draw_diagrams)
    app.connect("build-finished", add_front_page)
