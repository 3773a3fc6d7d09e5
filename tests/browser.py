"""Headless Chromium. Import the fixture into a test module that is marked `system`."""

import os
import shutil

import pytest

# Without these, Chromium calls home at every start.
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def launch_chromium(playwright):
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        stop = pytest.fail if os.environ.get("SONIC_TEST_REQUIRE_ALL") else pytest.skip
        stop("install Chromium and put it on the PATH")
    return playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        yield chromium
        chromium.close()
