PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo install test test-system lint docs

demo: install
	$(BIN)/sonic demo

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/pytest -rfEs -n auto --maxprocesses 4

# File by file, since the tests of one server build on each other.
test-system: .venv/installed-dev
	$(BIN)/pytest -m system -rfEs -n auto --maxprocesses 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site shows the demo's own pages. Any warning, such as a dead link or anchor, fails the build.
docs: .venv/installed-docs
	rm -rf build site
	SONIC_HOME=build $(BIN)/sonic demo > /dev/null
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . site
	@echo "Open site/index.html in a browser."

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "This needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv, which takes a minute or two the first time."
	$(INSTALL) -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the development tools into .venv."
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/installed

.venv/installed-docs: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the site's generator into .venv."
	$(INSTALL) -e '.[docs]'
	@touch $@ .venv/installed
