"""Notes and warnings that a run gives once, however many batches call for them."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

log = logging.getLogger(__name__)


class Message(NamedTuple):
    level: int
    text: str
    topic: str


_said: ContextVar[set[str]] = ContextVar("said")
_held: ContextVar[list[Message] | None] = ContextVar("held", default=None)


@contextmanager
def each_said_once() -> Iterator[None]:
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)


@contextmanager
def held_back() -> Iterator[list[Message]]:
    """Collect what a worker would say, for the main process to `say`."""
    messages: list[Message] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def note(message: str) -> None:
    say(Message(logging.INFO, message, message))


def warn(message: str, *, topic: str | None = None) -> None:
    """Of the warnings on one `topic`, only the first is given."""
    say(Message(logging.WARNING, message, topic or message))


def say(message: Message) -> None:
    said = _said.get(set())
    if (held := _held.get()) is not None:
        held.append(message)
    elif message.topic not in said:
        said.add(message.topic)
        log.log(message.level, message.text)


def in_words(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
