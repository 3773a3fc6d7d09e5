"""The code of each release, taken from this repository's history."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

RELEASES = {
    "0.1.0": "b865e4baa9111c153935bb78cae38bf0ee36c3f5",
    "0.2.0": "79c9fe690dd835ebbeb28e956dab8a2ebdb3014b",
}
CHECKOUT = Path(__file__).parents[1]
# 0.2.0 imports obstore, which is no longer installed, and calls it only to read the archive.
UNUSED_OBSTORE = {
    "__init__.py": "",
    "exceptions.py": "BaseError = NotFoundError = PreconditionError = None",
    "store.py": "S3Store = None",
}


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    """The folder of a release's own code, which is named for its version."""
    folder = tmp_path_factory.mktemp("release") / request.param
    command = ["git", "archive", RELEASES[request.param]]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True)
    if done.returncode:
        stop = pytest.fail if os.environ.get("SONIC_TEST_REQUIRE_ALL") else pytest.skip
        stop("use a clone with its whole history")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    (folder / "obstore").mkdir()
    for name, code in UNUSED_OBSTORE.items():
        (folder / "obstore" / name).write_text(code)
    return folder


def run_with(code, script, *arguments):
    """What a script prints when it runs on the code in a folder."""
    done = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": str(code)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
