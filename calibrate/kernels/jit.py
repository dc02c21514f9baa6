"""How every kernel is compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

_PRIVATE = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, free of the GIL, and keep the result on disk where there is room for it.

    It should return no tuple of arrays, or Numba turns a Ctrl-C into a SystemError.
    """
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # a read-only install, and no home folder either
        compiled._cache = _QuickCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. LLVM inlines it into them."""
    return cast(Function, numba.njit(function, forceinline=True, **_PRIVATE))


def lean_helper(function: Function) -> Function:
    """A `helper` that makes no array, and so need not count references to the ones it is given."""
    return cast(Function, numba.njit(function, forceinline=True, _nrt=False, **_PRIVATE))


class _QuickCache(FunctionCache):
    """Loads machine code without first starting the compiler, which would take half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            loaded = self._load_overload(signature, context)
            # Two processes that save at once can leave one's index pointing at the other's code.
            return loaded if loaded and loaded.signature.args == tuple(signature) else None

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), sources_digest()


class _CompilingNotice(event.Listener):
    """Explains the pause, once."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("skerry."):
            self.told = True
            log.info("compiling kernels for this CPU; later runs will reuse them")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())


@cache
def sources_digest() -> bytes:
    """Of this whole folder, as kernels take in helpers from other files."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(b"".join(texts)).digest()
