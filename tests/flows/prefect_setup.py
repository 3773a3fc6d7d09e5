"""Prefect reads its settings once, on import: tests import it only under this fixture."""

import os
from unittest import mock

import pytest

from flows.service.connection import prepare_prefect
from pipeline.settings import Settings


@pytest.fixture(scope="module", autouse=True)
def prefect_environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefect")
    ours = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    with mock.patch.dict(os.environ, ours, clear=True), pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        prepare_prefect(Settings(home=folder))
        yield
