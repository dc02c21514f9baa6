"""Whatever becomes of the cache or of Numba's private interfaces, a run gives today's answer."""

import re
import shutil
import subprocess
import sys

import pytest

from skerry.calibrate.kernels import jit
from support import ROOT


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def doubled(number):
    return 2 * number


def compiles():
    """Run a kernel as a new process would, and say whether it had to be compiled."""
    fresh = jit.kernel(doubled)
    assert fresh(21) == 42
    return bool(fresh.stats.cache_misses)


@pytest.mark.parametrize(
    "damage",
    [
        lambda code: b"",
        lambda code: code[: len(code) // 2],
        lambda code: code[:300] + bytes(512) + code[812:],
    ],
    ids=["emptied", "cut short", "a zeroed block"],
)
def test_damaged_code_is_compiled_again_and_replaced(cache, damage):
    assert compiles()
    [kept] = cache.rglob("*.kernel")
    kept.write_bytes(damage(kept.read_bytes()))
    assert compiles()
    assert not compiles()


def test_code_for_other_types_is_not_taken(cache):
    assert compiles()
    [whole] = cache.rglob("*.kernel")
    assert jit.kernel(doubled)(0.25) == 0.5
    [real] = set(cache.rglob("*.kernel")) - {whole}
    shutil.copy(real, whole)
    assert compiles()


def test_a_cache_that_cannot_be_written_is_passed_over(cache):
    cache.write_text("a file, where a folder should be")
    assert compiles()
    assert compiles()


def test_nothing_is_kept_if_the_sources_change_during_a_run(cache, monkeypatch):
    monkeypatch.setattr(jit, "_sources_digest", lambda: b"a newer version")
    assert compiles()
    assert not cache.exists()


@pytest.mark.parametrize("method", ["_reduce", "_rebuild"])
def test_a_numba_that_stores_code_in_another_way_only_costs_time(cache, monkeypatch, method):
    monkeypatch.delattr(f"numba.core.compiler.CompileResult.{method}")
    assert compiles()
    assert compiles()


def test_only_one_module_touches_private_numba():
    private = re.compile(r"numba\.(core|cpython|np)\b|magic_tuple|_nrt\b")
    sources = [path for folder in ("adapters", "calibrate") for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in sources if private.search(path.read_text())] == ["jit.py"]


def python(program, **options):
    return subprocess.check_output([sys.executable, "-B", "-c", program], text=True, **options).strip()


@pytest.mark.slow
def test_a_changed_helper_in_another_file_counts_even_if_the_new_code_cannot_be_saved(cache, tmp_path):
    for folder in ("calibrate", "matrices"):
        ignored = shutil.ignore_patterns("__pycache__", "data")
        shutil.copytree(ROOT / folder, tmp_path / "skerry" / folder, ignore=ignored)
    (tmp_path / "skerry" / "__init__.py").touch()
    kernels = tmp_path / "skerry" / "calibrate" / "kernels"
    (kernels / "outer.py").write_text(
        "from .inner import inner\nfrom .jit import kernel\n@kernel\ndef outer(): return inner()"
    )

    def run(answer, first=""):
        (kernels / "inner.py").write_text(f"from .jit import helper\n@helper\ndef inner(): return {answer}")
        program = "from skerry.calibrate.kernels.outer import outer as f; print(f(), len(f.stats.cache_hits))"
        return python(first + program, cwd=tmp_path)

    assert [run(1), run(1)] == ["1 0", "1 1"]
    assert run(2, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)); ") == "2 0"
    assert [path.suffix for path in (cache / "skerry").iterdir()] == [".kernel"]
    assert run(2) == "2 0"


@pytest.mark.slow
def test_kernels_score_rightly_without_any_private_interface(cache):
    program = """
import numba
del numba.core.cpu.CPUTargetOptions
from skerry.calibrate.kernels import jit
magic_tuple = numba.core.codegen.CPUCodegen.magic_tuple
del numba.core.codegen.CPUCodegen.magic_tuple, numba.core.compiler.CompileResult._reduce
assert jit.target_cpu() == jit.Cpu()
numba.core.codegen.CPUCodegen.magic_tuple = magic_tuple  # Numba itself may need it
from skerry.calibrate.kernels.smith_waterman import best_scores
from skerry.matrices import PROTEIN, ScoringSystem
from skerry.matrices.sequences import SequenceBlock
targets = SequenceBlock.of([PROTEIN.encode("AWCWA")])
print(best_scores(PROTEIN.encode("WCW"), targets, ScoringSystem.named("BLOSUM62", 11, 1).integers))
"""
    assert python(program) == "[31]"
    assert not cache.exists()
