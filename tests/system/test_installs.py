"""Installs into clean environments outside the checkout."""

import os
import re
import shutil
import sys

import pandas as pd
import pytest

from pipeline.simulated.crowd import SYMBOL
from tests.system.compose import DOCKERFILE
from tests.system.processes import (
    CHECKOUT,
    PrefectApi,
    Process,
    add_namesakes,
    environment,
    free_port,
    run,
)

pytestmark = pytest.mark.system


def wheel(folder):
    """Built from the files that the Dockerfile copies, to show that they are enough."""
    source = folder / "source"
    source.mkdir()
    for name in " ".join(re.findall(r"^COPY (.+) \S+$", DOCKERFILE, re.MULTILINE)).split():
        assert f"!{name}\n" in (CHECKOUT / ".dockerignore").read_text()
        (shutil.copytree if (CHECKOUT / name).is_dir() else shutil.copy)(
            CHECKOUT / name, source / name
        )
    run([sys.executable, "-m", "pip", "wheel", "--no-deps", source], folder, environment())
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


def git_url(_folder):
    return f"git+{CHECKOUT.as_uri()}"


@pytest.fixture
def env(tmp_path, home, closed_port):
    """The environment of a new, empty venv."""
    run([sys.executable, "-m", "venv", "venv"], tmp_path, environment())
    yield environment(
        tmp_path / "venv/bin",
        SONIC_HOME=home,
        SONIC_API_URL=f"http://127.0.0.1:{closed_port}/api/2",
        SONIC_SYMBOLS=SYMBOL,
        SONIC_COLLECT_CRON="off",
        SONIC_ANALYSE_CRON="off",
    )
    shutil.rmtree(tmp_path / "venv")


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_install_with_no_extra_runs_the_demo_and_serves(package, tmp_path, env):
    install = ["pip", "install", "--no-compile", "-c", CHECKOUT / "constraints.txt"]
    run([*install, package(tmp_path)], tmp_path, env)
    installed = run(["pip", "freeze"], tmp_path, env)
    assert not re.search("^(pytest|scikit-learn|psycopg|dask)", installed, re.MULTILINE)
    check_commands(tmp_path, env)


def test_the_oldest_versions_that_are_allowed_work(tmp_path, env):
    def install(*what):
        run(["uv", "pip", "install", "--python", "venv", *what], tmp_path, environment())

    needs = ["-r", CHECKOUT / "pyproject.toml", "--extra", "postgres", "--extra", "dask"]
    install("--resolution", "lowest-direct", "--only-binary", ":all:", *needs)
    (tmp_path / "oldest.txt").write_text(run(["pip", "freeze"], tmp_path, env))
    install("--no-deps", wheel(tmp_path))
    check_commands(tmp_path, env)

    # The everyday tests of the libraries that those commands do not reach.
    install("-c", "oldest.txt", "pytest", "hypothesis", "moto[s3]", "flask", "flask-cors")
    parts = [
        "sources/archive",
        "files",
        "sources/collecting/test_watching.py",
        "store/test_copying.py",
    ]
    given = {name: os.environ[name] for name in os.environ if re.match("SONIC_(TEST|REF)", name)}
    paths = [CHECKOUT / "tests/pipeline" / part for part in parts]
    run(["pytest", "-q", "-p", "no:cacheprovider", *paths], tmp_path, env | given)


def check_commands(tmp_path, env):
    add_namesakes(tmp_path)
    for save, name in ((pd.DataFrame.to_excel, "a.xlsx"), (pd.DataFrame.to_parquet, "a.parquet")):
        save(
            pd.DataFrame([{"user": "a", "time": "2021-01-01 10:00", "text": f"$XYZ {name}"}]),
            tmp_path / name,
        )
        assert "1 new" in run(["sonic", "import", name], tmp_path, env)
    assert "Found 2 of 2 planted leaders" in run(["sonic", "demo"], tmp_path, env)

    port = free_port()
    env = env | {"SONIC_DATABASE_URL": f"sqlite:///{env['SONIC_HOME']}/demo/sonic.db"}
    with Process(["sonic", "serve", "--port", port], tmp_path, env) as serve:
        serve.wait_for("Ctrl-C stops it")
        assert "Only watched: SIM_CALM, SIM_NEWS." in serve.output
        prefect = PrefectApi(f"http://127.0.0.1:{port}")
        run_id = prefect.start("analyse", refresh_profiles=False)
        assert prefect.ending(run_id)[0] == "Completed"
        assert len(prefect.artifacts(run_id)) == 5
        assert serve.press_ctrl_c() == 0
