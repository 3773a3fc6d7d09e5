"""Locks that outlast a transaction. The system frees them if their process is killed."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import Engine, func, select


@contextmanager
def trying_lock(engine: Engine, name: str) -> Iterator[bool]:
    """Whether the lock was free. If it was, it is held until the block ends."""
    key = zlib.crc32(f"held {name}".encode())
    if engine.dialect.name == "postgresql":
        with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            is_ours = bool(connection.scalar(select(func.pg_try_advisory_lock(key))))
            try:
                yield is_ours
            finally:
                # Ending the session frees the lock, even if the server has gone away meanwhile.
                connection.invalidate()
        return
    database = Path(str(engine.url.database)).resolve()
    lock = FileLock(database.with_name(f".{database.name}-locks") / f"{key:08x}", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        is_ours = False
    else:
        is_ours = True
    try:
        yield is_ours
    finally:
        lock.release()
