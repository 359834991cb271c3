"""Keeps the names of the files that a run has read, so that no output replaces one of them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_READ: ContextVar[set[Path] | None] = ContextVar("read", default=None)


@contextmanager
def recorded() -> Iterator[set[Path]]:
    """Starts the record of a run, or joins that of the run which called it. It also serves as a decorator."""
    read = _READ.get()
    token = _READ.set(read := set() if read is None else read)
    try:
        yield read
    finally:
        _READ.reset(token)


def add(paths: Iterable[Path]) -> None:
    if (read := _READ.get()) is not None:
        read.update(path.absolute() for path in paths)


def so_far() -> list[Path]:
    return list(_READ.get() or ())
