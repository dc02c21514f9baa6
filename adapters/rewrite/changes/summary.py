"""What a rewrite did: as counts and settings, and as a sentence for the methods section of a paper."""

from dataclasses import dataclass, field, fields
from typing import Any

from skerry.adapters.messages import in_words
from skerry.adapters.reports.batch import Revision
from skerry.adapters.rewrite.estimate import Judged
from skerry.adapters.rewrite.identify.account import record_of
from skerry.adapters.rewrite.options import Options

_MOST_SEARCHES = 100

_SETTINGS = ("shuffles", "sensitive", "algorithm", "length_correction", "all_frames", "evalue")
"""The options that change a result, and that neither the method, the null nor the search shows."""

HOW_METHODS_JUDGE = {
    "pair": "by comparing each hit with shuffles of its own sequences",
    "letters": "by comparing each hit with shuffles of its aligned letters",
    "query": "by comparing each hit with its query's scores against shuffled proteins",
    "formula": "from Karlin-Altschul statistics",
    "tool": "from the search tool's own statistics",
    "model": "from each model's calibration",
}


@dataclass
class Summary:
    """What a rewrite did. A row is one HSP, alignment or domain.

    `searches` says what each report was taken for, on what grounds, and which of its numbers came out again.
    `settings` holds the other options that bear on the result, if they are not the defaults.
    """

    method: str | None = None
    queries: int = 0
    rows: int = 0
    dropped: int = 0
    null: str | None = field(default=None, repr=False)
    seed: int | None = field(default=None, repr=False)
    searches: list[dict[str, Any]] = field(default_factory=list, repr=False)
    methods: list[str] = field(default_factory=list, repr=False)
    settings: dict[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, options: Options) -> "Summary":
        given = ((each, getattr(options, each.name)) for each in fields(options) if each.name in _SETTINGS)
        settings = {each.name: value for each, value in given if value != each.default}
        if options.calibrations:
            settings["calibration"] = "given"
        return cls(seed=options.seed, settings=settings)

    def add(self, judged: Judged, revision: Revision) -> None:
        batch, search, estimate = judged
        self.queries += len(batch.queries)
        self.rows += len(batch)
        self.dropped += int((revision.row_rank < 0).sum())
        if len(batch):
            self.method, self.null = estimate.method, estimate.null or self.null
            self.methods += [estimate.method] * (estimate.method not in self.methods)
        if len(batch) and search and len(self.searches) < _MOST_SEARCHES:
            record = record_of(search)
            self.searches += [record] * (record not in self.searches)

    @property
    def searches_in_words(self) -> list[str]:
        """Each search that differs in its program, scores or size."""
        return list(dict.fromkeys(map(_search_in_words, self.searches)))

    @property
    def methods_sentence(self) -> str | None:
        """For a paper. None if there was no hit to judge."""
        from importlib.metadata import version

        if not self.searches:
            return None
        settings = dict(self.settings)
        cut = settings.pop("evalue", None)
        named = [f"method {in_words(self.methods)}"]
        if self.null:
            named.append("default null" if self.null == "auto" else f"null {self.null}")
        for name, value in settings.items():
            named.append(name.replace("_", " ") + ("" if value is True else f" {value}"))
        ways = dict.fromkeys(HOW_METHODS_JUDGE[each.partition("+")[0]] for each in self.methods)
        corrected = any(each.endswith("+correction") for each in self.methods)
        return (
            f"E-values of {in_words(self.searches_in_words)} were recalculated with skerry "
            f"{version('skerry')} {' or '.join(ways)}"
            + ", and then corrected by a curve fitted to known false hits" * corrected
            + f" ({', '.join(named)}, seed {self.seed})"
            + ("." if cut is None else f", and hits with E ≤ {cut:g} were kept.")
        )


def _search_in_words(search: dict[str, Any]) -> str:
    facts = [search["scores"]] if search["scores"] else []
    if search["genetic_codes"]:
        facts.append(f"genetic code {in_words(map(str, dict.fromkeys(search['genetic_codes'])))}")
    if search["size"]:
        facts.append(f"database of {search['size']:,} {search['unit']}")
    name = f"the {search['program']} search" if search["program"] else "the search"
    return f"{name} ({', '.join(facts)})" if facts else name
