"""Settings, read from the environment or from `.env` in the working folder."""

from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import platformdirs
from pydantic import Field, SecretStr, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from pipeline.errors import SonicError
from pipeline.symbols import normalize_symbol

REPORTS_PATH = "/reports"
_USUAL_ADDRESS = f"http://127.0.0.1:4200{REPORTS_PATH}"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="SONIC_",
        env_file=".env",
        env_file_encoding="utf-8-sig",
        env_ignore_empty=True,
        extra="ignore",
        frozen=True,
        hide_input_in_errors=True,
    )

    home: Path = Field(
        default_factory=lambda: platformdirs.user_data_path("stocktwits-sonic", appauthor=False),
        description="Folder for the database, the reports and the demo. "
        "Default: `stocktwits-sonic` in your data folder.",
    )
    database_url: SecretStr | None = Field(
        default=None,
        description="`sqlite:///FILE` or `postgresql://USER:PASSWORD@HOST/NAME`. "
        "Default: `sonic.db` in the home.",
    )
    api_url: str = Field(
        default="https://api.stocktwits.com/api/2",
        description="Base address of the StockTwits API.",
    )
    api_token: SecretStr | None = Field(default=None, description="StockTwits API token, if any.")
    requests_per_hour: int | None = Field(
        default=None,
        gt=0,
        description="API requests an hour, shared by all that use the database. "
        "Default: 200, or 400 with a token.",
    )
    symbols: Annotated[tuple[str, ...], NoDecode] = Field(
        default=("AAPL", "BTC.X"),
        description="Symbols that `sonic serve` collects and analyses, separated by commas.",
    )
    collect_cron: str = Field(
        default="*/15 * * * *",
        description="When `sonic serve` collects: a cron string in UTC, or `off`.",
    )
    analyse_cron: str = Field(
        default="10 6 * * 1",
        description="When `sonic serve` analyses: a cron string in UTC, or `off`.",
    )
    watch_cron: str = Field(
        default="30 5 * * *",
        description="When `sonic serve` announces the unusual symbols: a cron string in UTC, or "
        "`off`.",
    )
    archive_cron: str = Field(
        default="40 4 * * *",
        description="When `sonic serve` tops up from Firestream, if a login is set: a cron "
        "string in UTC, or `off`.",
    )
    archive_url: str = Field(
        default="https://stocktwits-nyu.s3.amazonaws.com",
        description="Base address of the NYU archive's S3 bucket.",
    )
    firestream_url: str = Field(
        default="https://firestream.stocktwits.com", description="Base address of Firestream."
    )
    firestream_login: SecretStr | None = Field(
        default=None, description="`USER:PASSWORD` for Firestream, if you hold a licence."
    )
    prices_url: SecretStr | None = Field(
        default=None,
        description="An address that gives a CSV of daily prices, with `{symbol}` where the symbol "
        "goes. It may hold a key.",
    )
    notify_url: SecretStr | None = Field(
        default=None,
        description="An Apprise address to tell when a symbol has an unusual day, fails, recovers "
        "or changes verdict.",
    )
    reports_url: str | None = Field(
        default=None,
        description="The address of the reports for links to use, if it is not the one that "
        "`sonic serve` prints, as behind a proxy.",
    )
    dask_address: str | None = Field(
        default=None, description="Address of a Dask scheduler to run scoring and analyses on."
    )

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().absolute()

    @field_validator("api_url", "archive_url", "firestream_url")
    @classmethod
    def _web_address(cls, url: str, field: ValidationInfo) -> str:
        parts = urlsplit(url.strip())
        if parts.scheme not in ("http", "https") or not parts.hostname:
            ending = " that ends in /api/2" if field.field_name == "api_url" else ""
            raise ValueError(f"should be an http or https address{ending}")
        return parts.geturl().rstrip("/")

    @field_validator("symbols", mode="before")
    @classmethod
    def _split(cls, symbols: str | tuple[str, ...]) -> tuple[str, ...]:
        typed = symbols.replace(",", " ").split() if isinstance(symbols, str) else symbols
        try:
            return tuple(dict.fromkeys(map(normalize_symbol, typed)))
        except SonicError as error:
            raise ValueError(str(error).rstrip(".")) from None

    @property
    def reports(self) -> Path:
        return self.home / "reports"

    @property
    def store_url(self) -> URL:
        if self.database_url is None:
            return URL.create("sqlite", database=str(self.home / "sonic.db"))
        return parse_database_url(self.database_url.get_secret_value(), "SONIC_DATABASE_URL")


def parse_database_url(typed: str, name: str) -> URL:
    try:
        return make_url(typed)
    except (ArgumentError, ValueError):
        raise SonicError(
            f"{name} is not a database address. Write it as sqlite:///FILE or "
            "postgresql://USER:PASSWORD@HOST/NAME."
        ) from None


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ")
        raise SonicError(
            f"SONIC_{str(fault['loc'][0]).upper()} cannot be used: {reason}. "
            "Correct it in the environment or in .env."
        ) from None
    except UnicodeDecodeError:
        raise SonicError("The .env file is not UTF-8 text. Save it again as UTF-8.") from None


def note_reports_address(settings: Settings, address: str) -> None:
    """For the links of later runs, those of `sonic run` too."""
    _address_note(settings).write_text(address)


def reports_address(settings: Settings) -> str:
    noted = _address_note(settings).read_text() if _address_note(settings).is_file() else None
    return (settings.reports_url or noted or _USUAL_ADDRESS).rstrip("/")


def _address_note(settings: Settings) -> Path:
    return settings.home / "reports-address.txt"
