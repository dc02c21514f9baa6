"""Notes and warnings that a run gives once, however many batches call for them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

_said: ContextVar[set[str]] = ContextVar("said")


@contextmanager
def each_said_once() -> Iterator[None]:
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)


def note(message: str) -> None:
    _say(logging.INFO, message, message)


def warn(message: str, *, topic: str | None = None) -> None:
    """Of the warnings on one `topic`, only the first is given."""
    _say(logging.WARNING, message, topic or message)


def _say(level: int, message: str, topic: str) -> None:
    said = _said.get(set())
    if topic not in said:
        said.add(topic)
        log.log(level, message)
