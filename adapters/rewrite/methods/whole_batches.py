"""Hand a cluster's workers whole batches, so that the main process only reads and writes the report."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import get_args

from skerry.adapters.files.sequence_store import PackedStore
from skerry.adapters.messages import Message, held_back, say
from skerry.adapters.reports.batch import Batch
from skerry.adapters.rewrite.estimate import Estimate
from skerry.adapters.rewrite.run import Run, Side
from skerry.adapters.tools.tool import Search
from skerry.calibrate.workers import Shared

Estimates = Iterator[tuple[Batch, Estimate]]
Method = Callable[[Iterable[Batch], Search, Run], Estimates]

_FEWEST_BATCHES = 3
"""A shorter report is done sooner in the method's own small tasks."""

_Stores = dict[str, Shared[PackedStore]]


def by_whole_batches(method: Method, batches: Iterable[Batch], search: Search, run: Run) -> Estimates:
    """Run a method that judges each batch on its own, and in a few seconds."""
    rest = iter(batches)
    first = list(islice(rest, _FEWEST_BATCHES * run.options.workers.can_share))
    rest = chain(first, rest)
    if len(first) < _FEWEST_BATCHES or (stores := _sent_stores(run)) is None:
        yield from method(rest, search, run)
        return
    run.standard(search.scoring)  # once, and not by every worker
    waiting: deque[Batch] = deque()

    def tasks() -> Iterator[Batch]:
        for batch in rest:
            waiting.append(batch)
            yield batch.for_workers()

    judge = partial(_judge, method, search, run.for_workers(), stores)
    # Batches are large, so fewer of them wait than of small tasks.
    for estimate, messages in run.options.workers.map(judge, tasks(), ahead=2):
        for message in messages:
            say(message)
        yield waiting.popleft(), estimate


def _sent_stores(run: Run) -> _Stores | None:
    """The sequence files, sent to every worker, unless one is too large."""
    sent, stores = run.shared(_sent_so_far), {}
    for side in get_args(Side):
        if path := getattr(run.options, side):
            if str(path) not in sent:
                if (packed := run.store(side).packed()) is None:
                    return None
                sent[str(path)] = run.until_the_end(run.options.workers.shared(packed))
            stores[str(path)] = sent[str(path)]
    return stores


def _sent_so_far(run: Run) -> _Stores:
    return {}


def _judge(
    method: Method, search: Search, run: Run, stores: _Stores, batch: Batch
) -> tuple[Estimate, list[Message]]:
    with held_back() as messages:
        opened = {path: packed.value.store for path, packed in stores.items()}
        [(_, estimate)] = method([batch], search, run.with_stores(opened))
    return estimate if run.explaining else replace(estimate, terms={}), messages
