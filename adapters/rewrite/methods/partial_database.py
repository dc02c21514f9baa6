"""The pair method for a `--db` that may lack some targets, which are then judged by their printed letters."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from skerry.adapters.messages import warn
from skerry.adapters.reports.batch import Batch
from skerry.adapters.rewrite.estimate import Estimate
from skerry.adapters.rewrite.methods import pair
from skerry.adapters.rewrite.methods.letters import Letters
from skerry.adapters.rewrite.run import Run
from skerry.adapters.tools.tool import Search


def estimate(batches: Iterable[Batch], search: Search, run: Run) -> Iterator[tuple[Batch, Estimate]]:
    letters = Letters(search, run.but(db=None))
    waiting: deque[tuple[Batch, np.ndarray]] = deque()

    def held_parts() -> Iterator[Batch]:
        for batch in batches:
            # A hit without a length cannot be judged at all, and the pair method will name it.
            held = run.holds(batch) | np.isnan(batch.target_lengths if batch.stated is None else 0)
            waiting.append((batch, held))
            yield batch if held.all() else batch.of_hits(held)

    hits, lacking, example = 0, 0, ""
    for _, judged in pair.estimate(held_parts(), search, run):
        batch, held = waiting.popleft()
        hits, lacking = hits + held.size, lacking + int(np.count_nonzero(~held))
        if not held.all():
            example = example or batch.targets[int(held.argmin())].label
            [(_, others)] = letters.estimates([batch.of_hits(~held)])
            whole = Estimate("pair", np.zeros(len(batch)), warnings=others.warnings, null=others.null)
            judged = whole.but(held[batch.hit], judged).but(~held[batch.hit], others)
        yield batch, judged
    if lacking:
        warn(
            f"--db lacks the targets of {lacking:,} of {hits:,} hits, such as {example}; "
            "those are judged by their aligned letters"
        )
    letters.say_what_lacked()
