"""The manual keeps up with the product."""

import doctest
import gzip
import inspect
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main

import lexicons
import pipeline
import sonic
from flows.cli.main import app
from flows.cli.reference import with_reference
from pipeline.settings import Settings
from tests.browser import browser  # noqa: F401
from tests.pipeline.markets import history, lexicon_file
from tests.support import rows, save_history
from tests.system.processes import needed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
API = (ROOT / "docs/api.md").read_text("utf-8")
PUBLIC = [
    *(f"{p.__name__}.{name}" for p in (pipeline, sonic, lexicons) for name in p.__all__),
    *("pipeline.export.load_results", "pipeline.errors.SonicError"),
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def commands(command=None, words=()):
    command = command or typer.main.get_command(app)
    yield words, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, (*words, word))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_command_flag_and_setting_is_described():
    undescribed = [name for name, field in Settings.model_fields.items() if not field.description]
    for words, command in commands():
        undescribed += [] if command.help else [words]
        undescribed += [(words, flag.name) for flag in command.params if not flag.help]
    assert undescribed == []


def test_the_list_of_commands_cuts_no_summary_off(cli):
    assert "...\n" not in cli("--help").out.partition("Commands:")[2]


def test_the_reference_is_current():
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    assert page == with_reference(page), "run: python -m flows.cli.reference docs/commands.md"


def test_only_commands_that_fit_are_said_to_take_the_fit_options():
    sections = with_reference("").split("\n### ")
    assert [s.split("`")[1] for s in sections if "[fit options]" in s] == ["sonic run", "sonic fit"]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    listed = re.findall(r"^\| \[.+?\]\((.+?)\)", readme.partition("## Manual")[2], re.MULTILINE)
    assert sorted(ROOT / path for path in listed) == sorted(PAGES[1:])


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_examples_use_commands_and_flags_that_exist(page):
    known = dict(commands())
    text = page.read_text("utf-8").replace("\\\n", " ")
    for line in re.findall(r"^(?:    |\$ )?(?:\.venv/bin/)?sonic (.*)", text, re.MULTILINE):
        words = shlex.split(line, comments=True)
        command = known.get(tuple(words[:2])) or known[(words[0],)]
        flags = {name for flag in command.params for name in (*flag.opts, *flag.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= {*flags, "--help"}, line


def blocks(text):
    """Each fenced block's language and contents."""
    return re.findall(r"^```(\S+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def test_the_python_reference_has_every_public_name():
    assert [name for name in PUBLIC if not re.search(rf"{name}\b", API)] == []


@pytest.mark.parametrize("name", re.findall(r"^\.\. auto\w+:: ([\w.]+)$", API, re.MULTILINE))
def test_the_example_in_a_docstring_runs(name, cli, sqlite_store):
    """Results are listed in the reference with (), and need no example of their own."""
    public, names = pkgutil.resolve_name(name), {}
    exec(blocks(API)[0][1], names)
    if name.endswith("load_results"):
        save_history(sqlite_store, history([1] * 10))
        assert cli("fit", "XYZ", "--lexicon", lexicon_file()).code == 0
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public), names, name, None, 0)
    leeway = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(verbose=False, optionflags=leeway).run(example)
    assert outcome.failed == 0
    assert outcome.attempted or issubclass(public, Exception)


@pytest.mark.system
def test_the_tutorial_prints_what_it_shows(cli, sqlite_store, reference_data, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    printed, last_shown, n_compared = "", "", 0
    for language, block in blocks((ROOT / "docs/tutorial.md").read_text("utf-8")):
        for name in re.findall(r"^curl .*/(.*)", block, re.MULTILINE):
            if name.endswith(".gz"):
                shutil.copy(reference_data / "history" / name, name)
            else:
                packed = reference_data / "prices" / f"{name}.gz"
                Path(name).write_bytes(gzip.decompress(packed.read_bytes()))
        for line in re.findall(r"^sonic (.*)", block, re.MULTILINE):
            if "NAME" in line:
                line = line.replace("NAME", re.search(r"after a post by (\S+)", last_shown)[1])
            code, out, err = cli(*shlex.split(line, comments=True))
            assert code == 0, err
            printed += out
        if language == "text":
            for part in block.split("…"):
                shown = " ".join(part.split())
                assert shown in " ".join(printed.split())
            last_shown, printed, n_compared = printed, "", n_compared + 1
        elif language == "sql":
            assert [row[0] for row in rows(sqlite_store, block)][:3] == [1, 2, 3]
    assert n_compared == 5
    assert list(Path("results").rglob("*influencers.csv"))


@pytest.mark.system
def test_the_site_works_from_files_alone_and_fits_a_phone(browser):  # noqa: F811
    site = ROOT / "site"
    needed(site.is_dir(), "build the site with `make docs`")
    tab = browser.new_page(viewport={"width": 375, "height": 800}, offline=True)
    asked, failed = [], []
    tab.on("request", lambda request: asked.append(request.url))
    tab.on("requestfailed", lambda request: failed.append(request.url))
    for file in [site / "index.html", *sorted(site.glob("docs/*.html"))]:
        tab.goto(file.as_uri())
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375, file.name
    tab.goto((site / "docs/demo.html").as_uri())
    tab.get_by_text("Open the report").click()
    assert "evidence of leading the mood on SIMULATED" in tab.inner_text("body")
    tab.goto((site / "search.html").as_uri() + "?q=Firestream")
    tab.locator('#search-results a[href^="docs/archive.html"]').first.wait_for()
    assert failed == []
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []
