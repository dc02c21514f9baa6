"""Run the commands and the Python of the manual, and follow its links.

`python tests/test_docs.py` prints the examples, to be kept in tests/data/manuals at a release.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from support import DATA, ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
_BLOCK = re.compile(r"(?ms)^```(console|python)\n(.*?)^```")
_NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")


def name_of(page):
    return str(page.relative_to(ROOT))


def examples(text):
    """Yield each example's program, and the lines that the page shows under it."""
    for language, block in _BLOCK.findall(text):
        if language == "python":
            yield [sys.executable, "-c", block], []
            continue
        for command, shown in re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block):
            yield ["bash", "-c", command], shown.splitlines()


def released_pages():
    for manual in sorted((DATA / "manuals").glob("*.md")):
        for name, text in re.findall(r"(?ms)^## (\S+)\n(.*?)(?=^## |\Z)", manual.read_text()):
            yield pytest.param(text, id=f"{manual.stem}/{name}")


def run_examples(text, tmp_path):
    """Yield each example, and what it printed."""
    folder = shutil.copytree(ROOT / "docs" / "examples", tmp_path / "examples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for program, shown in examples(text):
        done = subprocess.run(program, cwd=folder, env=environment, capture_output=True, text=True)
        # A pipe hides the exit status of all but its last command.
        failed = done.returncode or re.search("(?mi)^(error:|traceback)", done.stderr)
        assert not failed, f"{program[-1]}\n{done.stderr}"
        yield program[-1], shown, (done.stderr + done.stdout).splitlines()


def is_like(shown, printed):
    """The same words, and numbers that agree as closely as those of two CPUs must."""
    words = [_NUMBER.sub("#", line).split() for line in (shown, printed)]
    numbers = [[float(each.replace(",", "")) for each in _NUMBER.findall(line)] for line in (shown, printed)]
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], rel=0.02, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if _BLOCK.search(page.read_text())], ids=name_of)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    for program, shown, printed in run_examples(page.read_text(), tmp_path):
        missing = [
            line for line in shown if line.strip(" .…") and not any(is_like(line, each) for each in printed)
        ]
        assert not missing, "\n".join([program, *printed])


@pytest.mark.slow
@pytest.mark.parametrize("text", list(released_pages()))
def test_the_examples_of_earlier_manuals_still_run(text, tmp_path):
    assert list(run_examples(text, tmp_path))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], target


def test_the_readme_lists_every_page():
    listed = (ROOT / "README.md").read_text()
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name})" not in listed] == []


def test_the_version_is_the_same_everywhere():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    places = {
        "CITATION.cff": r"(?m)^version: (.*)",
        "CHANGELOG.md": r"(?m)^## (\d.*)",
        "docs/pipelines/galaxy/macros.xml": r'"@TOOL_VERSION@">(.*?)<',
    }
    found = {name: re.search(pattern, (ROOT / name).read_text())[1] for name, pattern in places.items()}
    assert found == dict.fromkeys(places, version)


if __name__ == "__main__":
    for each in PAGES:
        if programs := [program for program, _ in examples(each.read_text())]:
            print(f"## {name_of(each)}")
        for shell, _, code in programs:
            print(f"```console\n$ {code}\n```" if shell == "bash" else f"```python\n{code}```")
