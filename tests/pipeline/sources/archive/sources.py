"""Messages laid out as the bulk sources lay them out, and servers for them on loopback."""

import base64
import gzip
import json
import logging
import threading
from collections import deque
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import boto3
import pandas as pd
from moto.server import create_backend_app
from werkzeug.serving import make_server

from pipeline.sources.archive.bucket import PREFIX
from pipeline.symbols import cashtags

LOGIN, SIGNATURE = "licensee:pw-3f9a61", "signature-90be17"


def history_table(paths, symbol):
    """A crawler's files as the archive's columns. Every tenth message replies to the one before."""
    saved = (
        pd.concat(map(pd.read_csv, paths)).drop_duplicates("message_id").sort_values("message_id")
    )
    replied_to = saved.message_id.shift().where(saved.message_id % 10 == 0)
    return pd.DataFrame(
        {
            "message_id": saved.message_id,
            "user_id": saved.user_id,
            "created_at": saved.created_at,
            "sentiment": saved.bear_bull_tag.replace("NIL", None),
            "parent_message_id": replied_to,
            "in_reply_to_message_id": replied_to,
            "symbol_list": [
                str(list({symbol: 0, **dict.fromkeys(cashtags(t))})) for t in saved.text
            ],
            "message_body": saved.text,
        }
    ).reset_index(drop=True)


def invented_table(ids, times, **columns):
    """Messages about NEW."""
    usual = {"user_id": 1, "symbol_list": "['NEW']", "message_body": "up"}
    empty = dict.fromkeys(["sentiment", "parent_message_id", "in_reply_to_message_id"])
    times = pd.to_datetime(times).strftime("%Y-%m-%dT10:00:00Z")
    return pd.DataFrame({"message_id": ids, "created_at": times, **usual, **empty, **columns})


def write_copy(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def archive_files(table, n_features=4, n_texts=5, blocks_as=str):
    """Blocks of ids are ordered by their names as text, and the two folders are cut differently."""
    table = table.iloc[(table.message_id // 1000).astype(blocks_as).argsort(kind="stable")]
    folders = {
        "feature_wo_messages/feature_wo_messages": (table.drop(columns="message_body"), n_features),
        "messages/msg": (table[["message_id", "message_body"]], n_texts),
    }
    return {
        f"{name}_{n:03}.csv": rows[n * len(rows) // count : (n + 1) * len(rows) // count]
        # The archive does not quote a text for a carriage return.
        .replace("\r", "\ufdd0", regex=True)
        .to_csv(index=False)
        .replace("\ufdd0", "\r")
        .encode()
        for name, (rows, count) in folders.items()
        for n in range(count)
    }


@contextmanager
def running(server):
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


class S3:
    """moto behind a layer that makes its pages short, notes downloads, and injects faults."""

    def __init__(self):
        self._moto = create_backend_app("s3")
        self.downloads, self.requests, self.faults = [], [], {}

    def __call__(self, request, start_response):
        is_read, name = (
            request["REQUEST_METHOD"] == "GET",
            request["PATH_INFO"].partition("/csv/")[2],
        )
        self.requests += [request] * is_read
        if is_read and not name:
            request["QUERY_STRING"] += "&max-keys=2"
        is_download = is_read and name and not request.get("HTTP_RANGE", "").startswith("bytes=0-")
        fault = self.faults[name].popleft() if is_download and self.faults.get(name) else None
        if fault == "503":
            start_response("503 Slow Down", [("Content-Length", "0")])
            return []
        if callable(fault):
            fault()
        self.downloads += [name] if is_download else []
        content = b"".join(self._moto(request, start_response))
        return [content[: len(content) // 2] if fault == "drop" else content]

    def put(self, files):
        for name, content in files.items():
            self._client.put_object(
                Bucket="stocktwits-nyu", Key=f"{PREFIX}/{name}", Body=content, ACL="public-read"
            )

    @contextmanager
    def serving(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        with running(make_server("127.0.0.1", 0, self, threaded=True)) as address:
            keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
            self._client = boto3.client("s3", "us-east-1", endpoint_url=address, **keys)
            self._client.create_bucket(Bucket="stocktwits-nyu", ACL="public-read")
            yield f"{address}/stocktwits-nyu"
            for each in self._client.list_objects(Bucket="stocktwits-nyu").get("Contents", []):
                self._client.delete_object(Bucket="stocktwits-nyu", Key=each["Key"])


class Firestream:
    """It redirects to a second port, which notes whether the login came along."""

    def __init__(self, messages):
        self.backups, self.faults, self.downloads, self.logins_at_second = {}, deque(), [], []
        for message in messages:
            day = message["created_at"][:10].replace("-", "/")
            self.backups[day] = self.backups.get(day, b"") + json.dumps(message).encode() + b"\n"
        self.backups = {day: gzip.compress(lines) for day, lines in self.backups.items()}

    @contextmanager
    def serving(self):
        with (
            running(_server(self._download)) as self._second,
            running(_server(self._redirect)) as first,
        ):
            yield first

    def _redirect(self, request):
        day = request.path.removeprefix("/backups/message/")
        if request.headers["Authorization"] != f"Basic {base64.b64encode(LOGIN.encode()).decode()}":
            return 401, {}, b""
        if day not in self.backups:
            return 404, {}, b""
        return 302, {"Location": f"{self._second}/{day}?X-Amz-Signature={SIGNATURE}"}, b""

    def _download(self, request):
        self.logins_at_second += request.headers.get_all("Authorization", [])
        day, fault = request.path[1:11], self.faults.popleft() if self.faults else None
        self.downloads.append(day)
        content = self.backups[day]
        if fault == "drop":
            return 200, {"Content-Length": len(content)}, content[: len(content) // 2]
        return (fault, {}, b"") if fault else (200, {}, content)


def _server(answer):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = answer(self)
            self.send_response(status)
            for name, value in {"Content-Length": len(body), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    return ThreadingHTTPServer(("127.0.0.1", 0), Handler)
