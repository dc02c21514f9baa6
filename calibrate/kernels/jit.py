"""How every kernel is compiled and cached.

Only this module touches Numba's private interfaces. Each use merely saves time, so where one has
changed, kernels are compiled in the plain way.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import event

from skerry import matrices

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

_HERE = Path(__file__).parent
_SEAL_BYTES = 32


def kernel(function: Function) -> Function:
    """Compile on first use, free of the GIL, and keep the result on disk where there is room for it.

    It should return no tuple of arrays, or Numba turns a Ctrl-C into a SystemError.
    """
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(Exception):
        compiled._cache = _SealedCache(function, compiled._cache)
    return cast(Function, compiled)


def helper(function: Function, **options: bool) -> Function:
    """Compile a function that only kernels call. LLVM inlines it into them."""
    private = _if_known(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    return cast(Function, numba.njit(function, forceinline=True, error_model="numpy", **private))


def lean_helper(function: Function) -> Function:
    """A `helper` that makes no array, and so need not count references to the ones it is given."""
    return helper(function, _nrt=False)


def _if_known(**options: bool) -> dict[str, bool]:
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}
    return {}


class Cpu(NamedTuple):
    """In LLVM's words."""

    triple: str = ""
    name: str = ""
    features: str = ""


@cache
def target_cpu() -> Cpu:
    """The CPU that Numba compiles for. An unknown one has no features."""
    with suppress(Exception):
        from numba.core.registry import cpu_target

        return Cpu(*cpu_target.target_context.codegen().magic_tuple())
    return Cpu()


def _sources_digest() -> bytes:
    """Of all that a kernel may import, as it takes in helpers and constants from other files."""
    paths = sorted([*_HERE.glob("*.py"), *Path(matrices.__file__).parent.glob("*.py")])
    with suppress(OSError):
        return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()
    return b""


_IMPORTED_SOURCES = _sources_digest()


class _SealedCache:
    """Stands in for Numba's cache, which trusts its files and sees changes only to a kernel's own module.

    Each signature has one file. It starts with a hash of its code and of all that the code was made
    from, so a damaged or stale one is compiled again.
    """

    def __init__(self, function: Callable[..., Any], no_cache: Any) -> None:
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._source, self._no_cache = Path(function.__code__.co_filename).read_bytes(), no_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def load_overload(self, *arguments: Any, **unknown: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            signature, context = arguments
            if code := self._read(signature):
                rtsys.initialize(context)  # Numba would start its whole compiler, in half a second
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, *arguments: Any, **unknown: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            signature, compiled = arguments
            if not compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
                self._write(signature, dumps(_without_empty_environments(compiled._reduce())))

    def _read(self, signature: Any) -> bytes | None:
        for path in self._paths(signature):
            with suppress(OSError):
                kept = path.read_bytes()
                if kept[:_SEAL_BYTES] == self._seal(path, kept[_SEAL_BYTES:]):
                    return kept[_SEAL_BYTES:]
        return None

    def _write(self, signature: Any, code: bytes) -> None:
        for path in self._paths(signature):
            partial = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(self._seal(path, code) + code)
                partial.replace(path)
                return
            except OSError:
                continue
            finally:
                with suppress(OSError):
                    partial.unlink()

    def _seal(self, path: Path, code: bytes) -> bytes:
        versions = (path.name, sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        return hashlib.sha256(repr(versions).encode() + _IMPORTED_SOURCES + self._source + code).digest()

    def _paths(self, signature: Any) -> list[Path]:
        """None for an unknown CPU, or if the sources have changed under this process."""
        from platformdirs import user_cache_path

        if not (target_cpu().triple and _IMPORTED_SOURCES and _sources_digest() == _IMPORTED_SOURCES):
            return []
        folders = [_HERE / "__pycache__", user_cache_path("skerry") / "kernels"]
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            folders = [Path(chosen, "skerry")]
        variant = (_HERE, sys.version_info[:2], target_cpu(), numba.config.BOUNDSCHECK, *map(str, signature))
        name = f"{self._name}-{hashlib.sha256(repr(variant).encode()).hexdigest()[:16]}.kernel"
        return [folder / name for folder in folders]


def _without_empty_environments(parts: tuple[Any, ...]) -> tuple[Any, ...]:
    """Those of Numba's own functions hold nothing that a kernel reads, and each would import its module."""
    with suppress(Exception):
        return *parts[:-1], tuple(environment for environment in parts[-1] if environment.consts)
    return parts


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
