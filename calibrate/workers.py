"""Spread small, independent tasks over threads or a cluster, and keep their order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")
Value = TypeVar("Value")

Progress = Callable[[str, int | None], AbstractContextManager[Callable[[int], object]]]
"""Takes a label and a total, if known, and yields a function to call with each amount done."""

RECEIVED: dict[str, Any] = {}
"""In a cluster's worker: the shared values, by key."""

_STEPS = 100_000
_this_thread = threading.local()


def no_progress(label: str, total: int | None) -> AbstractContextManager[Callable[[int], object]]:
    return nullcontext(lambda amount: None)


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, eq=False)
class Shared(Generic[Value]):
    """A large value that many tasks need. If workers hold it under a key, only the key is pickled."""

    value: Value
    key: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return (_received, (self.key,)) if self.key else (Shared, (self.value,))


def _received(key: str) -> Shared[Any]:
    return Shared(RECEIVED[key], key)


class _Pool:
    """Local threads, as a task that runs on one of them sees them."""

    def __init__(self, threads: int) -> None:
        self.threads, self.abandoned = threads, threading.Event()
        self.last_tasks: list[Future[Any]] = []

    def start(self) -> Executor:
        return ThreadPoolExecutor(self.threads, initializer=setattr, initargs=(_this_thread, "pool", self))

    def threads_for_each_task(self) -> int:
        """Towards the end, the tasks that are left share the threads that have run out of work."""
        left = sum(not task.done() for task in self.last_tasks)
        return self.threads // left if left else 1

    def until_abandoned(self, tasks: Iterable[Task]) -> Iterator[Task]:
        for task in tasks:
            if self.abandoned.is_set():
                raise CancelledError
            yield task


@dataclass(frozen=True)
class Workers:
    """Where the work runs. Results never depend on it.

    Parameters
    ----------
    threads
        How many tasks run at once; by default, the CPUs that this process may use.
    executor
        Any `concurrent.futures` executor, to use instead of local threads. Tasks carry all that
        they need, so its workers need no shared disk. Set `threads` to its number of workers.
    progress
        Shows how far long jobs are.
    """

    threads: int | None = None
    executor: Executor | None = None
    progress: Progress = no_progress

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task], *, ahead: int = 4
    ) -> Iterator[Result]:
        """Yield `function(task)` in order, with only `ahead` tasks in flight for each thread.

        Function and tasks must pickle. Leaving the loop early cancels the rest. A running task goes on,
        so it should take under a second, or do its work in a `map` of its own, which then stops too. Such
        an inner `map` also gets the local threads that the last tasks leave idle.
        """
        threads = self.threads or usable_cpus()
        if outer := getattr(_this_thread, "pool", None):
            threads, tasks = max(threads, outer.threads_for_each_task()), outer.until_abandoned(tasks)
        if threads == 1 and self.executor is None:
            yield from (function(task) for task in tasks)
            return
        pending: deque[Future[Result]] = deque()
        pool = _Pool(threads)
        executor = self.executor or pool.start()
        try:
            for task in tasks:
                pending.append(executor.submit(function, task))
                if len(pending) >= ahead * threads:
                    yield pending.popleft().result()
            pool.last_tasks = list(pending)
            while pending:
                yield pending.popleft().result()
        finally:
            pool.abandoned.set()
            for future in pending:
                future.cancel()
            if executor is not self.executor:
                executor.shutdown(wait=False)

    @property
    def can_share(self) -> bool:
        """Whether the executor has a `share`, by which a value travels once to each worker."""
        return hasattr(self.executor, "share")

    @contextmanager
    def shared(self, value: Value) -> Iterator[Shared[Value]]:
        """Yield a handle for tasks to carry. Unless the workers `can_share`, the value goes with it."""
        with getattr(self.executor, "share", lambda value: nullcontext())(value) as key:
            yield Shared(value, key)

    @contextmanager
    def share_done(self, label: str) -> Iterator[Callable[[float], None]]:
        """Show the progress of work whose size is only estimated. Call it with a share from 0 to 1."""
        shown = 0

        def reach(share: float) -> None:
            nonlocal shown
            if (steps := int(min(share, 1) * _STEPS)) > shown:
                advance(steps - shown)
                shown = steps

        with self.progress(label, _STEPS) as advance:
            yield reach


ALL_CPUS = Workers()
ONE_THREAD = Workers(threads=1)
