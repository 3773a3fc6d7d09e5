from pathlib import Path

import pytest

from pipeline.errors import SonicError
from pipeline.settings import load_settings


def test_an_env_file_is_read_and_the_environment_wins(monkeypatch):
    Path(".env").write_text(
        "SONIC_SYMBOLS=aapl, $tsla,AAPL\r\nSONIC_REQUESTS_PER_HOUR=5\r\n"
        "SONIC_API_TOKEN=\r\nOTHER=1\r\n",
        encoding="utf-8-sig",
    )
    monkeypatch.setenv("SONIC_REQUESTS_PER_HOUR", "7")
    settings = load_settings()
    assert settings.symbols == ("AAPL", "TSLA")
    assert settings.requests_per_hour == 7
    assert settings.api_token is None


def test_secrets_do_not_print(monkeypatch):
    monkeypatch.setenv("SONIC_API_TOKEN", "hunter2")
    monkeypatch.setenv("SONIC_DATABASE_URL", "postgresql://me:hunter2@host/db")
    settings = load_settings()
    assert "hunter2" not in f"{settings!r} {settings.model_dump_json()} {settings.store_url}"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("SONIC_REQUESTS_PER_HOUR", "0"),
        ("SONIC_API_URL", "hunter2.example"),
        ("SONIC_SYMBOLS", "AAPL,../x"),
        ("SONIC_DATABASE_URL", "me:hunter2"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(SonicError, match=name) as raised:
        _ = load_settings().store_url
    assert "hunter2" not in str(raised.value)
