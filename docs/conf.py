"""The manual's site, which `make docs` builds with Sphinx.

Its source is the top of the repository, so that every link is the same on the site as in a clone.
"""

import re
import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

DEMO_REPORTS = Path(__file__).parents[1] / "build/demo/reports"
DEMO_PAGES = {
    "The watchlist": "index.html",
    "The overview": "SIMULATED-overview.html",
    "The report": "SIMULATED-run-1.html",
}

project = "stocktwits-sonic"
release = metadata.version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md"]
exclude_patterns = [".*", "build", "site"]
smartquotes = False  # it would turn --flag into a dash
highlight_language = "none"
myst_heading_anchors = 4


default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_title = f"{project} {release}"
html_show_search_summary = False  # a browser will not fetch the excerpts from file://
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False


def add_navigation(_app: Sphinx, name: str, source: list[str]) -> None:
    """The README's tables of pages are the site's navigation too."""
    if name != root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2].partition("\n## ")[0]
    for table in manual.strip().split("\n\n"):
        caption = table.split("|")[1].strip()
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\.md\)", table, re.MULTILINE)
        entries = "\n".join(f"{title} <{page}>" for title, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"


def link_demo(_app: Sphinx, _name: str, source: list[str]) -> None:
    """Only the site has the demo's pages, so only the site links to them."""
    for title, file in DEMO_PAGES.items():
        link = f'<p><a href="demo/{file}"><b>Open {title.lower()}</b></a></p>'
        source[0] = source[0].replace(f"<!-- {title} -->", link)


def drop_types(*arguments: Any) -> None:
    """An array's type fills a line, and the docstring gives its shape."""
    lines = arguments[-1]
    lines[:] = [line for line in lines if not line.startswith(":vartype")]


def copy_pages(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")
        (demo := app.outdir / "docs/demo").mkdir(exist_ok=True)
        for file in DEMO_PAGES.values():
            shutil.copy(DEMO_REPORTS / file, demo)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("source-read", link_demo)
    app.connect("autodoc-process-docstring", drop_types)
    app.connect("build-finished", copy_pages)
