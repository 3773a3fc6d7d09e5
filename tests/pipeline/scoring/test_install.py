import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from lexicons import Lexicon
from pipeline.errors import SonicError
from pipeline.scoring import install, stored_lexicon
from pipeline.scoring.install import PUBLISHED, install_lexicon
from pipeline.scoring.stored import save_lexicon

CONTENT = b"keyword;sw\nup;0.5\ndown;-0.5\n"


class Files(BaseHTTPRequestHandler):
    def do_GET(self):
        body = {"/altered": CONTENT + b"moon;1\n", "/cut": CONTENT[:9]}.get(self.path, CONTENT)
        self.send_response(404 if self.path == "/gone" else 200)
        self.send_header("Content-Length", str(len(CONTENT if self.path == "/cut" else body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def server():
    with HTTPServer(("127.0.0.1", 0), Files) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.fixture
def publish_at(monkeypatch):
    def publish(url):
        checksum = hashlib.sha256(CONTENT).hexdigest()
        entry = PUBLISHED["renault"]._replace(url=url, file_sha256=checksum)
        monkeypatch.setitem(PUBLISHED, "renault", entry)

    return publish


@pytest.fixture
def refused(sqlite_store):
    """Checks an error's words, and that the lexicon installed before is untouched."""
    save_lexicon(sqlite_store, Lexicon("renault", {"old": 1}), "a test")

    def check(cause, name="renault", file=None):
        with pytest.raises(SonicError, match=cause):
            install_lexicon(sqlite_store, name, file)
        assert stored_lexicon(sqlite_store, "renault").weights == {"old": 1}

    return check


def test_a_download_is_checked_and_stored(sqlite_store, server, publish_at):
    publish_at(f"{server}/good")
    assert [install_lexicon(sqlite_store, "renault")[1] for _ in range(2)] == [True, False]
    assert stored_lexicon(sqlite_store, "renault").weights == {"up": 0.5, "down": -0.5}


@pytest.mark.parametrize(
    ("path", "cause"),
    [("/altered", "wrong checksum"), ("/gone", "HTTP 404"), ("/cut", "connection failed")],
)
def test_a_bad_download_is_refused(server, publish_at, refused, path, cause):
    publish_at(server + path)
    refused(f"{cause}.*--file FILE")


def test_an_unreachable_server_is_reported(publish_at, refused, closed_port):
    publish_at(f"http://127.0.0.1:{closed_port}/")
    refused("connection failed.*--file FILE")


def test_a_download_has_a_deadline(server, publish_at, refused, monkeypatch):
    publish_at(f"{server}/good")
    monkeypatch.setattr(install, "_DOWNLOAD_SECONDS", -1)
    refused("took too long")


def test_bad_files_and_names_are_refused(refused, tmp_path):
    good, bad = tmp_path / "good.csv", tmp_path / "bad.csv"
    good.write_bytes(CONTENT)
    bad.write_bytes(CONTENT + b"moon;high\n")
    refused("line 4", file=bad)
    refused("no lexicon file", file=tmp_path / "missing.csv")
    refused("checksum .* differs.*my-renault", file=good)
    refused("reserved", "imported", good)
    refused("cannot name a lexicon", "my words", good)
    refused("ships with", "builtin-stocks")
    refused("Install renault or crypto", "vader")


@pytest.mark.parametrize(("name", "file"), [("renault", "l1"), ("crypto", "crypto")])
def test_a_published_file_installs_however_it_was_saved(
    store, reference_data, tmp_path, name, file
):
    original = reference_data / f"lexicons/{file}_lexicon.csv"
    assert hashlib.sha256(original.read_bytes()).hexdigest() == PUBLISHED[name].file_sha256
    lexicon, _ = install_lexicon(store, name, original)
    assert (lexicon.rules, stored_lexicon(store, name).checksum) == (name, lexicon.checksum)
    resaved = tmp_path / "resaved.csv"
    resaved.write_text(original.read_text("utf-8"), "utf-16", newline="\r\n")
    assert install_lexicon(store, name, resaved)[1] is False
