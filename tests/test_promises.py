"""What a release has offered stays on offer. Add lines to tests/data/promised.txt, and never take any away.

`python tests/test_promises.py` prints what is on offer now.
"""

import dataclasses
import inspect
import re
from importlib import import_module

import click

from skerry import adapters, calibrate, matrices
from skerry.adapters.cli.main import SUMMARIES
from skerry.adapters.models.calibrator import Calibrator
from skerry.adapters.rewrite.options import Options
from support import DATA, ROOT

PACKAGES = (adapters, calibrate, matrices)
KEYWORDS = {"options": Options, "settings": Calibrator}
"""The classes whose fields the public functions take as `**options` and `**settings`."""

INTERNAL = re.compile(
    r"\.(truth|decoys|integers|require_local|at|map|extends|matches|opens|scale|inputs|can_share)\b"
    r"|: explaining|PairResult\(|Audit\(|HybridWeights\("
)
"""Members that only skerry's own modules use, and constructors of values that only skerry makes."""


def arguments(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            yield f"{name}(**{each.name})"
        elif each.name != "self" and not each.name.startswith("_"):
            where = "keyword" if each.kind is each.KEYWORD_ONLY else place
            yield f"{name}({each.name}: {where}{', required' * (each.default is each.empty)})"


def members(name, value):
    if not callable(value):
        yield name
        return
    yield from arguments(name, value)
    if inspect.isclass(value):
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        for member in (each for each in {*fields, *vars(value)} if not each.startswith("_")):
            method = getattr(value, member, None)
            is_method = inspect.isfunction(method) or inspect.ismethod(method)
            yield from arguments(f"{name}.{member}", method) if is_method else [f"{name}.{member}"]


def flags(name):
    for parameter in import_module(f"skerry.adapters.cli.{name}").command.params:
        for flag in parameter.opts if isinstance(parameter, click.Option) else ():
            choices = getattr(parameter.type, "choices", [""])
            yield from (f"skerry {name} {flag} {choice}".strip() for choice in choices)


def on_offer():
    lines = {line for name in SUMMARIES for line in flags(name)}
    for package in PACKAGES:
        for name in package.__all__:
            lines |= set(members(f"{package.__name__}.{name}", getattr(package, name)))
    for name, holder in KEYWORDS.items():
        lines |= {
            f"**{name}: {each}" for each in inspect.signature(holder).parameters if not each.startswith("_")
        }
    return {line for line in lines if not INTERNAL.search(line)}


PROMISED = set((DATA / "promised.txt").read_text().splitlines())


def test_every_promise_is_kept():
    assert PROMISED - on_offer() == set()


def test_nothing_is_public_by_accident():
    assert on_offer() - PROMISED == set()


def test_the_reference_names_everything_public():
    named = set(re.findall(r"[\w-]+", (ROOT / "docs" / "reference.md").read_text()))
    public = {name for package in PACKAGES for name in package.__all__}
    public |= {line.split()[2] for name in SUMMARIES for line in flags(name)}
    assert public - named == set()


if __name__ == "__main__":
    print(*sorted(on_offer()), sep="\n")
