"""The look-ups that have a path of their own for each kind of CPU."""

import platform

import numba
import numpy as np
import pytest

from skerry.calibrate.kernels.profiles import pick_table
from skerry.calibrate.kernels.vectors import load_codes, lookup, pick, store


@numba.njit
def look_up(table, letters, found):
    store(found, 0, lookup(table, 32, letters, 0))


@numba.njit
def pick_out(table, letters, found):
    store(found, 0, pick(table, 32, load_codes(found, letters, 0)))


@pytest.mark.parametrize(
    ("kernel", "dtype"), [(look_up, np.int8), (pick_out, np.int16), (pick_out, np.int32)]
)
def test_look_ups_match_their_twin(kernel, dtype):
    rng, limits = np.random.default_rng(1), np.iinfo(dtype)
    rows = rng.integers(limits.min, limits.max, (2, 32), dtype)
    found = np.empty(32 // rows.itemsize, dtype)
    for letters in rng.permutation(32).astype(np.uint8).reshape(-1, found.size):
        kernel(pick_table(rows), letters, found)
        assert found.tolist() == rows[1, letters].tolist()
    if platform.machine() in ("aarch64", "arm64") and numba.config.CPU_NAME is None:
        assert "\ttbl" in kernel.inspect_asm(kernel.signatures[-1])
