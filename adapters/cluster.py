"""Run tasks on a Dask cluster. Importing this module needs the `cluster` extra."""

import logging
import pickle
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from importlib import metadata
from typing import Any

import numpy as np
from distributed import Client, KilledWorker, WorkerPlugin
from numpy.typing import NDArray

from skerry.calibrate.workers import RECEIVED
from skerry.matrices.errors import InputError

log = logging.getLogger(__name__)

_SECONDS_TO_CONNECT = 5
_VERSION = metadata.version("skerry")


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """Yield an executor on the scheduler's workers, and how many tasks they run at once."""
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            "no Dask scheduler answers here",
            place=address,
            hint="start one with `dask scheduler`, and give the address that it prints",
        ) from None
    with client:
        if not client.nthreads():
            log.info(f"{address} has no workers yet; waiting for the first")
            client.wait_for_workers(1)
        _require_same_version(client, address)
        try:
            yield _Cluster(client), max(1, sum(client.nthreads().values()))
        except KilledWorker:
            raise InputError(
                "several workers died, one after another, on the same task",
                place=address,
                hint="see the workers' logs; they may need more memory",
            ) from None


def _require_same_version(client: Client, address: str) -> None:
    for worker, theirs in client.run(metadata.version, "skerry", on_error="return").items():
        if theirs != _VERSION and not isinstance(theirs, OSError):  # a worker may just have left
            found = f"skerry {theirs}" if isinstance(theirs, str) else "no skerry"
            raise InputError(
                f"the worker {worker} has {found}",
                place=address,
                hint=f"install skerry {_VERSION} on every worker",
            )


class _Cluster(Executor):
    def __init__(self, client: Client) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        # Dask would search through the arguments for futures, and copy all but an array more than once.
        pickled = pickle.dumps((function, arguments, keywords), protocol=5)
        return self._executor.submit(_call, np.frombuffer(pickled, np.uint8))

    @contextmanager
    def share(self, value: Any) -> Iterator[str]:
        """The scheduler keeps a plugin, and so also gives the value to workers that join later."""
        key = f"skerry-{uuid.uuid4().hex}"
        self._client.register_plugin(_Holder(key, value), name=key)
        try:
            yield key
        finally:
            self._client.unregister_worker_plugin(key)


def _call(pickled: NDArray[np.uint8]) -> Any:
    function, arguments, keywords = pickle.loads(pickled.data)
    return function(*arguments, **keywords)


class _Holder(WorkerPlugin):
    def __init__(self, key: str, value: Any) -> None:
        self.key, self.value = key, value

    def setup(self, worker: Any) -> None:
        RECEIVED[self.key] = self.value

    def teardown(self, worker: Any) -> None:
        RECEIVED.pop(self.key, None)
