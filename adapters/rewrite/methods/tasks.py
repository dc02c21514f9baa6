"""Deal the work on a stream of batches out to the workers, and gather it batch by batch."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

from skerry.adapters.rewrite.run import Run

Item = TypeVar("Item")
Task = TypeVar("Task")
Result = TypeVar("Result")


def measured_batches(
    batches: Iterable[Item],
    tasks_of: Callable[[Item], Iterable[Task]],
    measure: Callable[[Task], Result],
    run: Run,
    rows_of: Callable[[Result], int],
) -> Iterator[tuple[Item, list[Result]]]:
    waiting: deque[Item] = deque()

    def tasks() -> Iterator[Task | None]:
        for batch in batches:
            waiting.append(batch)
            yield from tasks_of(batch)
            yield None  # marks the end of a batch, so that the workers need not wait for it

    parts: list[Result] = []
    for part in run.options.workers.map(partial(_unless_none, measure), tasks()):
        if part is None:
            yield waiting.popleft(), parts
            parts = []
        else:
            parts.append(part)
            run.progress.advance(rows_of(part))


def _unless_none(measure: Callable[[Task], Result], task: Task | None) -> Result | None:
    return None if task is None else measure(task)
