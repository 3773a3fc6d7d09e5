"""Running a generator on another core, a few items ahead of its consumer.

Threads would not do: parsing holds the GIL, and the database driver needs it back too often.
A plain pipe, unlike multiprocessing, works from any script or worker, and the other process ends
by itself when nobody reads.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from logging.handlers import QueueHandler
from queue import Queue
from typing import IO, Any, TypeVar, cast

from pipeline.errors import SonicError, TransientError

Item = TypeVar("Item")

_ITEMS_AHEAD = 4
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _produce; _produce()"
_KILLED = (-9, 137)
_NO_MEMORY = (
    "The process that read the file ended early, most likely for lack of memory. "
    "Nothing of the file was stored. Try again."
)


class ReaderBug(RuntimeError):
    """An unexpected error in the other process, with its traceback. A retry would meet it again."""


def in_second_process(items: Callable[[], Iterator[Item]]) -> Generator[Item]:
    """What `items()` yields, logs and refuses. `items` must be picklable."""
    # In a session of its own, it is not hit by Ctrl-C: this process ends it.
    with subprocess.Popen(
        [sys.executable, "-c", _START, *sys.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            with cast(IO[bytes], process.stdin) as orders:
                pickle.dump(items, orders)
            while (sent := pickle.load(cast(IO[bytes], process.stdout))) is not None:
                if isinstance(sent, SonicError | ReaderBug):
                    raise sent
                if isinstance(sent, logging.LogRecord):
                    logging.getLogger(sent.name).log(sent.levelno, sent.getMessage())
                else:
                    yield sent
        except (EOFError, pickle.UnpicklingError, BrokenPipeError):
            status = process.wait()
            # The system kills a process that takes too much memory. Any other end is our fault.
            if status not in _KILLED:
                raise ReaderBug(
                    f"The process that read the file ended with status {status}."
                ) from None
            raise TransientError(_NO_MEMORY) from None
        finally:
            process.kill()


class _Sender(QueueHandler):
    def enqueue(self, record: Any) -> None:
        cast(Queue[bytes], self.queue).put(pickle.dumps(record, pickle.HIGHEST_PROTOCOL))


def _write(outbox: Queue[bytes]) -> None:
    with suppress(BrokenPipeError):
        for content in iter(outbox.get, b""):
            sys.stdout.buffer.write(content)
            sys.stdout.buffer.flush()
        return
    # Nobody reads any more, and the main thread may be waiting for room.
    os._exit(0)


def _produce() -> None:
    # With room for a few items, neither side waits whenever the other is briefly slower.
    outbox: Queue[bytes] = Queue(_ITEMS_AHEAD)
    writer = threading.Thread(target=_write, args=[outbox], daemon=True)
    writer.start()
    sender = _Sender(outbox)
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[sender])
    try:
        for item in pickle.load(sys.stdin.buffer)():
            sender.enqueue(item)
        sender.enqueue(None)
    except SonicError as error:
        sender.enqueue(error)
    except MemoryError:
        sender.enqueue(TransientError(_NO_MEMORY))
    except Exception as error:
        sender.enqueue(ReaderBug(f"{error!r}, while reading the file\n{traceback.format_exc()}"))
    finally:
        outbox.put(b"")
        writer.join()
