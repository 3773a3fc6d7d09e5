"""The manual keeps up with the product."""

import re
import shlex
from pathlib import Path

import pytest
import typer.main

from flows.cli.main import app
from flows.cli.reference import with_reference
from pipeline.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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


def test_the_reference_is_current():
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    assert page == with_reference(page), "run: python -m flows.cli.reference docs/commands.md"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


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
