"""Database drivers' errors, put as a cause and a remedy."""

import sqlite3

from sqlalchemy import URL

from pipeline.errors import SonicError, StoreUnavailable

_CHOOSE_ANOTHER = "point SONIC_HOME or SONIC_DATABASE_URL elsewhere"
_SQLITE_FAULTS: dict[str, tuple[type[SonicError], str]] = {
    "BUSY": (StoreUnavailable, "is locked by another process. Try again when that has finished"),
    "CANTOPEN": (SonicError, f"cannot be opened. Make its folder writable, or {_CHOOSE_ANOTHER}"),
    "READONLY": (
        SonicError,
        f"is read-only. Make it and its folder writable, or {_CHOOSE_ANOTHER}",
    ),
    "NOTADB": (SonicError, f"is not a SQLite file. Move it away, or {_CHOOSE_ANOTHER}"),
    "CORRUPT": (SonicError, f"is damaged. Restore it from a backup, or {_CHOOSE_ANOTHER}"),
    "FULL": (SonicError, "has filled its disk. Free some space and run the command again"),
    "IOERR": (SonicError, "could not be read or written. Check its disk and the free space"),
}
# Refusals at login carry no SQLSTATE in psycopg, only the server's words.
_LOGIN_REFUSALS = ("authentication failed", "no password", "does not exist", "pg_hba.conf")
_POSTGRES_DENIED = ("42501", "25006", "3F000")


def describe_url(url: URL) -> str:
    """Where a database is, without its password or the query, which may hold one too."""
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return str(URL.create("postgresql", url.username, None, url.host, url.port, url.database))


def explain_fault(error: BaseException, url: URL) -> SonicError | None:
    """None for errors that are this program's own fault, such as bad SQL."""
    place = f"The database {describe_url(url)}"
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorname", "SQLITE_").split("_")[1]
        if code not in _SQLITE_FAULTS:
            return None
        kind, text = _SQLITE_FAULTS[code]
        return kind(f"{place} {text}.")
    if not type(error).__module__.startswith("psycopg"):
        return None
    return _explain_postgres_fault(error, place)


def _explain_postgres_fault(error: BaseException, place: str) -> SonicError | None:
    import psycopg

    reason = str(error).partition("\n")[0].rpartition("failed: ")[2].strip(" .")
    if getattr(error, "sqlstate", None) in _POSTGRES_DENIED:
        return SonicError(
            f"{place} refused ({reason}). Put a role that may write in SONIC_DATABASE_URL."
        )
    if not isinstance(error, psycopg.OperationalError):
        return None
    if any(words in reason for words in _LOGIN_REFUSALS):
        return SonicError(f"{place} refused the login ({reason}). Check SONIC_DATABASE_URL.")
    return StoreUnavailable(
        f"{place} is not available ({reason}). Check that PostgreSQL is running at the address "
        "in SONIC_DATABASE_URL, then run the command again."
    )
