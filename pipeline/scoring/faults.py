"""`lexicons` knows nothing of the pipeline, so its error is passed on as ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from lexicons import LexiconError
from pipeline.errors import SonicError


@contextmanager
def lexicon_faults() -> Iterator[None]:
    try:
        yield
    except LexiconError as error:
        raise SonicError(str(error)) from None
